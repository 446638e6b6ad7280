"""What a user may say about a file, to settle or overrule how it is read."""

import re
from collections.abc import Callable

from sparemesh.errors import InputError
from sparemesh.formats.detection import FORMATS
from sparemesh.formats.files.source import Hints, Source
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.records.vocabulary import FIELDS, LINK_FIGURES
from sparemesh.formats.tables.blocks import BLOCK_KINDS
from sparemesh.formats.tables.separators import SEPARATORS
from sparemesh.model.base import suggest

LISTS = ("sheet", "ignore", "skip")
_Rule = tuple[Callable[[str], object], str]


def _one_of(*words: str) -> _Rule:
    return words.__contains__, f"{', '.join(words[:-1])} or {words[-1]}"


def _like(pattern: str, description: str) -> _Rule:
    return re.compile(pattern, re.ASCII | re.S).fullmatch, description


def _is_encoding(name: str) -> bool:
    try:
        return bool("a".encode(name))
    except (LookupError, ValueError):
        return False


_TEXT = _like(".+", "a name")
_RATE: _Rule = (lambda unit: scale_of(unit, "rate"), "a rate such as kbit/s or Gbps")
_RULES: dict[str, _Rule] = {
    "format": _one_of(*FORMATS),
    "encoding": (_is_encoding, "a text encoding"),
    "separator": _like("|".join([*SEPARATORS, r'[^\w\s"]']), f"{', '.join(SEPARATORS)} or a sign"),
    "decimal": _one_of("point", "comma"),
    "unit": _RATE,
    "capacity_unit": _RATE,
    "bandwidth_unit": _RATE,
    "length_unit": (lambda unit: scale_of(unit, "length"), "km, m or mi"),
    "columns": _TEXT,
    "ignore": _TEXT,
    "values": _one_of(*LINK_FIGURES),
    "blanks": _like(".*", "words with commas between"),
    "groups": _one_of("split", "whole"),
    "directed": _one_of("yes", "no"),
    "numbering": _one_of("0", "1"),
    "order": _one_of("listed", "sorted"),
    "names": _one_of("keys", "labels"),
    "nodes": _one_of("all", "switches"),
    "matrix": _like(r"peak|mean|[1-9]\d{0,8}", "peak, mean or a number from 1"),
    "sheet": _TEXT,
    "layer": _TEXT,
    "topo": _TEXT,
    "blocks": _like(
        "(?:{0})(?:,(?:{0}))*".format("|".join(BLOCK_KINDS)),
        f"{', '.join(BLOCK_KINDS)} for each block, with commas between",
    ),
    "skip": _like(r"\d{1,9}(-\d{1,9})?(,\d{1,9}(-\d{1,9})?)*", "lines such as 1,4-6"),
    "remarks": _one_of("skip", "read"),
    "merged": _one_of("all", "first"),
}
KEYS = (*_RULES, *FIELDS)


def checked(key: str, value: str, flag: str = "") -> str:
    """The value in its usual spelling. `flag` is what the user typed for the key."""
    if key not in KEYS:
        keys = f"; the keys are {', '.join(_RULES)}, and fields such as source or capacity"
        raise InputError(f"{key!r} is no key of --read{suggest(key, KEYS) or keys}")
    accepts, description = _RULES.get(key, _TEXT)
    other = {"decimal": {".": "point", ",": "comma"}, "format": {"csv": "table", "tsv": "table"}}
    for spelling in (value, value.lower(), other.get(key, {}).get(value.lower(), value)):
        if accepts(spelling):
            return spelling
    raise InputError(f"{flag or f'--read {key}'} must be {description} (got {value!r})")


def all_checked(hints: Hints | None) -> dict[str, str]:
    return {key: checked(key, str(value)) for key, value in (hints or {}).items()}


def unused(source: Source) -> dict[str, str]:
    return {key: value for key, value in source.hints.items() if key not in source.hints_used}


def does_not_apply(key: str, flag: str = "") -> InputError:
    why = ""
    if key == "unit":
        why = ": no rate lacks a unit. The keys capacity_unit and bandwidth_unit overrule a file's"
    elif key in FIELDS or key == "ignore":
        why = ": no column or attribute of that name could take it"
    return InputError(f"{flag or f'--read {key}'} does not apply to this input{why}")
