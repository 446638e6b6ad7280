"""What the headings of tables and the attributes of graphs mean, and how their values are read."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.names import as_name, fold, members
from sparemesh.formats.records.quantities import Numbers, is_figure
from sparemesh.formats.records.risk_groups import groups_in
from sparemesh.formats.records.units import Dimension, scale_of
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Link, Node

Kind = Literal["node", "link", "demand"]
MODELS: dict[Kind, type[Model]] = {"node": Node, "link": Link, "demand": Demand}
FIELDS = tuple(dict.fromkeys(field for model in MODELS.values() for field in model.model_fields))
DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("capacity", "bandwidth"), "rate"),
    **dict.fromkeys(("cost", "channels", "delay_ms", "lat", "lon", "x", "y"), "plain"),
    "length": "length",
}
# What a file's one figure for each link may be, and the words by which a title says so.
LINK_FIGURES = {
    "capacity": re.compile(r"capacit|bandwidth|speed|[kmgt]b(?:it)?(?:ps|/s)", re.I),
    "cost": re.compile(r"\bcosts?\b|\bmetrics?\b", re.I),
    "length": re.compile(r"distan|length|\bkm\b|kilomet|\bmiles\b", re.I),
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
        "srlgs": "srlg srg srgs riskgroup riskgroups sharedriskgroup sharedriskgroups"
        " srlgid srlgids sharedrisklinkgroup sharedrisklinkgroups",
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
# These are taken for the capacity only where they hold figures.
_LOOSE_CAPACITIES = ("maxcapacity", "maxbandwidth", "maxbw", "linkbandwidth", "linkbw", "datarate")
_LOOSE = 100
# Other tools have their own uses for these headings, so only values of these forms are read.
BORROWED_WORDS = {
    "priority": re.compile(r"([0-7])(?:\.0)?"),
    "delay_ms": re.compile(r"(\d[\d.,]*(?:e-?\d+)?) ?(?:ms)?"),
    **dict.fromkeys(("limits", "avoid"), re.compile(r"(\{.*)", re.S)),
}
_UNLIMITED = ("unlimited", "inf", "infinity", "infinite", "\u221e")
# No heading starts with a figure, and most cells that are asked about do.
_WORDY = re.compile(r"[\W_]*[^\W\d_]")
_BRACKETS = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\W*")
_WORDS = re.compile(r"[A-Z]?[a-z]+\d*(?:/s\w*)?|[A-Z]+(?:/s|ps|it/s|it)?\d*|[^\W_]+")


@dataclass(frozen=True)
class Meaning:
    """The model's `field` that a heading stands for, and the `unit` that it names, if any."""

    field: str
    rank: int
    unit: str = ""


@lru_cache
def _known_words(kind: Kind) -> dict[str, Meaning]:
    synonyms = dict.fromkeys(MODELS[kind].model_fields, "") | _SYNONYMS[kind]
    loose = enumerate(_LOOSE_CAPACITIES if kind == "link" else (), _LOOSE)
    return {word: Meaning("capacity", rank) for rank, word in loose} | {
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
    if kind == "link" and re.fullmatch(r"(?:srl?g|riskgroup)s?\d+", fold(heading)):
        return known["srlgs"]
    if heading[-1:].isdigit():  # No unit ends in one.
        return None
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


def meaning_in(source: Source, heading: str, kind: Kind) -> Meaning | None:
    """What a heading stands for in this file, where the user may have said."""
    if source.hints:
        if is_ignored(heading, source):
            return None
        name = fold(heading) or heading
        for field in MODELS[kind].model_fields.keys() & source.hints.keys():
            if name == (fold(source.hints[field]) or source.hints[field]):
                source.hint(field)
                return Meaning(field, -1, _unit_named_in(heading, field))
    return meaning_of(heading, kind) if _WORDY.match(heading) else None


def is_ignored(heading: str, source: Source) -> bool:
    names = source.hints["ignore"].split(",") if "ignore" in source.hints else ()
    is_named = any((fold(name) or name) == (fold(heading) or heading) for name in names)
    return is_named and bool(source.hint("ignore"))


def _unit_named_in(heading: str, field: str) -> str:
    words = _WORDS.findall(heading[:100])
    tails = ("".join(words[cut:]) for cut in range(len(words)))
    dimension = DIMENSIONS.get(field, "plain")
    return next((tail for tail in tails if len(tail) > 1 and scale_of(tail, dimension)), "")


def misspelt(name: str, missing: Iterable[str]) -> str | None:
    """The field, of those that a file lacks, which an unknown name all but spells."""
    fields = sorted(set(missing) - BORROWED_WORDS.keys())
    return next(iter(difflib.get_close_matches(fold(name[:100]), fields, 1, 0.85)), None)


def figures_named_in(remarks: Iterable[Remark]) -> list[str]:
    text = " ".join(remark.text for remark in remarks).replace("_", " ")
    return [field for field, words in LINK_FIGURES.items() if words.search(text)]


def read_value(value: object, meaning: Meaning, place: str, numbers: Numbers) -> object:
    """A cell or an attribute as the model's field takes it."""
    field, source = meaning.field, numbers.source
    if field == "capacity" and str(value).lower() in _UNLIMITED:
        return None
    if meaning.rank >= _LOOSE and not is_figure(value):
        source.note(f"ignored each {field} that is no figure", place)
        return None
    if field == "srlgs":
        return groups_in(value, place, source)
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
    if field in ("working_path", "backup_path", "diverse_from"):
        return [name for name in map(as_name, members(value)) if name]
    if field == "protection" and isinstance(value, str):
        return {"scheme": value.lower()}
    return value


def _scale(meaning: Meaning, place: str, source: Source) -> Decimal | None:
    dimension = DIMENSIONS[meaning.field]
    scale = scale_of(meaning.unit, dimension)
    if meaning.unit and scale is None and dimension != "plain":
        example = "Mbit/s or Gbit/s" if dimension == "rate" else "km"
        complaint = f"{meaning.field} is in {meaning.unit!r}, which is no unit such as {example}"
        raise source.error(place, complaint)
    return scale
