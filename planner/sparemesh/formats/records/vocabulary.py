"""What the headings of tables and the attributes of graphs mean, and how their values are read."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import Dimension, Numbers, scale_of
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Link, Node

Kind = Literal["node", "link", "demand"]
MODELS: dict[Kind, type[Model]] = {"node": Node, "link": Link, "demand": Demand}
DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("capacity", "bandwidth"), "rate"),
    **dict.fromkeys(("cost", "channels", "delay_ms", "lat", "lon", "x", "y"), "plain"),
    "length": "length",
}

# Where a file has several of a field's synonyms, the earliest here wins.
_ENDS = {
    "source": "src from origin ingress start a aend nodea sitea enda node1 u head sourcenode"
    " srcnode fromnode sourceid sourcesite fromsite originnode s",
    "target": "dst dest destination to egress end sink tgt b z bend zend nodeb nodez siteb sitez"
    " endb endz node2 v tail targetnode dstnode destnode destinationnode tonode targetid"
    " targetsite destinationsite tosite t d",
    "unit": "units",
}
_SYNONYMS: dict[Kind, dict[str, str]] = {
    "node": {
        "id": "node nodeid name nodename site city",
        "lat": "latitude",
        "lon": "longitude lng long",
    },
    "link": _ENDS
    | {
        "id": "linkid link name linkname edgeid circuitid circuit",
        "capacity": "cap linkcapacity bandwidth bw speed linkspeed rate bitrate",
        "cost": "linkcost weight metric igpmetric igpcost",
        "length": "distance dist len linklength fiberlength fibrelength",
        "srlgs": "srlg srg srgs riskgroup riskgroups sharedriskgroup sharedriskgroups",
        "channels": "wavelengths",
    },
    "demand": _ENDS
    | {
        "id": "demandid name demandname requestid",
        "bandwidth": "bw demand demandvalue traffic offeredtraffic volume load flow rate bitrate"
        " speed value amount size capacity",
        "bidirectional": "bidir twoway duplex",
        "working_path": "",
    },
}
# Other tools have their own uses for these headings, so only values of these forms are read.
BORROWED_WORDS = {
    "priority": re.compile(r"([0-7])(?:\.0)?"),
    "delay_ms": re.compile(r"(\d[\d.,]*(?:e-?\d+)?) ?(?:ms)?"),
    **dict.fromkeys(("limits", "avoid"), re.compile(r"(\{.*)", re.S)),
}
_UNLIMITED = ("unlimited", "inf", "infinity", "infinite", "\u221e")
_BRACKETS = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\W*")
_WORDS = re.compile(r"[A-Z]?[a-z]+\d*(?:/s\w*)?|[A-Z]+(?:/s|ps|it/s|it)?\d*|[^\W_]+")


@dataclass(frozen=True)
class Meaning:
    """The model's `field` that a heading stands for, and the `unit` that it names, if any."""

    field: str
    rank: int
    unit: str = ""


def fold(text: str) -> str:
    """A word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


@lru_cache
def _known_words(kind: Kind) -> dict[str, Meaning]:
    synonyms = dict.fromkeys(MODELS[kind].model_fields, "") | _SYNONYMS[kind]
    return {
        fold(word): Meaning(field, rank)
        for field, words in synonyms.items()
        for rank, word in enumerate([field, *words.split()])
    }


@lru_cache(maxsize=4096)
def meaning_of(heading: str, kind: Kind) -> Meaning | None:
    """What a heading stands for.

    >>> meaning_of("BW [Gbit/s]", "link"), meaning_of("lengthInKm", "link").unit
    (Meaning(field='capacity', rank=4, unit='Gbit/s'), 'Km')
    """
    heading = unicodedata.normalize("NFKC", heading[:100]).strip()
    known = _known_words(kind)
    if fold(heading) in known:
        return known[fold(heading)]
    if bracketed := _BRACKETS.fullmatch(heading):
        found = known.get(fold(bracketed[1]))
        unit = bracketed[2].strip().removeprefix("in ")
        return Meaning(found.field, found.rank, unit) if found else None
    words = [word for word in _WORDS.findall(heading) if word.lower() != "in"]
    for cut in reversed(range(len(words))):
        name, unit = fold("".join(words[:cut])), "".join(words[cut:])
        if name:
            candidates = [known[name]] if name in known else []
        else:
            candidates = [Meaning(each.field, 99) for each in known.values() if len(unit) > 1]
        for each in candidates:
            if scale_of(unit, DIMENSIONS.get(each.field, "plain")):
                return Meaning(each.field, each.rank, unit)
    return None


def as_name(value: object) -> str:
    """Text as it was typed, whichever way its accents and spaces were stored."""
    text = str(tuple(value) if isinstance(value, list) else value)
    if text.isascii() and text.isprintable():
        return text.strip()
    return re.sub(r"[\xa0\u202f]|[\t\n\r]+", " ", unicodedata.normalize("NFC", text)).strip()


def read_value(value: object, meaning: Meaning, place: str, numbers: Numbers) -> object:
    """A cell or an attribute as the model's field takes it."""
    field, source = meaning.field, numbers.source
    if field == "capacity" and str(value).lower() in _UNLIMITED:
        return None
    if field in BORROWED_WORDS and isinstance(value, str | int | float):
        if not (found := BORROWED_WORDS[field].fullmatch(str(value).strip())):
            source.note(f"ignored each {field} that does not have the form of ours", place)
            return None
        value = found[1]
    if field in DIMENSIONS:
        return numbers.read(value, place, field, DIMENSIONS[field], _scale(meaning, place, source))
    if field in ("id", "source", "target", "label"):
        return as_name(value)
    if isinstance(value, str) and value.startswith(("[", "{")):
        return parse_json(value, f"{source.at(place)}: {field}")
    if field in ("srlgs", "working_path", "backup_path", "diverse_from"):
        return [name for name in map(as_name, _members(value)) if name]
    if field == "protection" and isinstance(value, str):
        return {"scheme": value.lower()}
    return value


def _members(value: object) -> Sequence[object]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value if isinstance(value, list | tuple) else re.split("[;,|]", str(value))


def _scale(meaning: Meaning, place: str, source: Source) -> Decimal | None:
    dimension = DIMENSIONS[meaning.field]
    scale = scale_of(meaning.unit, dimension)
    if meaning.unit and scale is None and dimension != "plain":
        example = "Mbit/s or Gbit/s" if dimension == "rate" else "km"
        complaint = f"{meaning.field} is in {meaning.unit!r}, which is no unit such as {example}"
        raise source.error(place, complaint)
    return scale
