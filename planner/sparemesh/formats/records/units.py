"""Units of rate and of length, and where a file names them outside its headings."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Literal

from sparemesh.formats.files.source import Remark, Source

Dimension = Literal["rate", "length", "plain"]

_RATE = re.compile(r"([kmgt]?)(?:(?:bits?|b|(bytes?))(?:ps|/s|/sec|persec|s)?|e|be|ig)?", re.I)
_PREFIXES = {"": "1e-6", "k": "1e-3", "m": "1", "g": "1e3", "t": "1e6"}
_LENGTHS = {
    name: Decimal(km)
    for names, km in (
        ("km kms kilometers kilometres kilometer kilometre", "1"),
        ("m meters metres meter metre", "0.001"),
        ("mi mile miles", "1.609344"),
    )
    for name in names.split()
}
_SPELT_OUT = re.compile(r"(kilo|mega|giga|tera)-?(?=b)", re.I)
_PER_SECOND = re.compile(r"(?: ?/ ?| per )s(?:ec|econd)?\b", re.I)
_WORD = re.compile(r"[A-Za-z]+(?:/s)?")
_DECLARING = re.compile(r"(?:\b(?:in|en|are|as)\s+|\bunits?\W+(?:is |of )?|[(\[]\s*)$", re.I)
_AFTER_FIGURE = re.compile(r"(?<![\d.])(?!(?:19|20)\d\d )(?<![A-Za-z])[\d.]+ ?-?$")
_SUBJECTS = {
    "capacity": re.compile(r"capacit|kapazit|speed|\blinks?\b", re.I),
    "bandwidth": re.compile(r"demand|traffic|volume|\bflows?\b", re.I),
}


def scale_of(unit: str, dimension: Dimension) -> Decimal | None:
    """How many Mbit/s or km a unit is, or nothing if it is no unit of that dimension.

    >>> scale_of("Gbit/s", "rate") == 1000, scale_of("MB/s", "rate") == 8, scale_of("GB", "rate")
    (True, True, None)
    """
    unit = unit.replace(" ", "")
    if dimension != "rate":
        return _LENGTHS.get(unit.lower()) if dimension == "length" else None
    found = _RATE.fullmatch(unit) if unit.isascii() else None
    if not found or unit.lower() in ("", "e", "b", "be", "ig") or unit.endswith("B"):
        return None
    in_bytes = found[2] or unit.endswith(("B/s", "Bps", "B/sec"))
    return Decimal(_PREFIXES[found[1].lower()]) * (8 if in_bytes else 1)


def declared_rate(unit: str | None, source: Source) -> Decimal | None:
    """The scale of a unit that a file declares for all its rates, if it is one that we know."""
    scale = scale_of(unit or "", "rate")
    if unit and scale is None:
        source.note(f"ignored the unit {unit!r}, which is no bit rate")
    return scale


def name_of(scale: Decimal, dimension: Dimension) -> str:
    rates = (f"{prefix}{kind}/s" for kind in ("bit", "byte") for prefix in ("", *"kMGT"))
    names = rates if dimension == "rate" else ("km", "m", "mi")
    return next(name for name in names if scale_of(name, dimension) == scale)


def unit_in_remarks(
    remarks: Sequence[Remark], field: str, dimension: Dimension, source: Source
) -> Decimal | None:
    """The unit that titles and remarks declare for a field, as in "Capacities in Gbit/s"."""
    key = f"{field}_unit"
    own: dict[Decimal, str] = {}
    general: dict[Decimal, str] = {}
    mentioned: dict[Decimal, str] = {}
    for place, text in remarks:
        for scale, subject, is_declared in _units_in(text, dimension):
            if is_declared and subject in (field, None):
                (own if subject else general).setdefault(scale, place)
            else:
                mentioned.setdefault(scale, place)
    usual = name_of(Decimal(1), dimension)
    if not (declared := own or general):
        for scale, place in mentioned.items():
            if scale != 1:
                name = name_of(scale, dimension)
                remark = f"took each {field} as {usual}, though {name} is mentioned"
                source.assume(key, usual, remark, name, place)
        return None
    scale, place = next(iter(declared.items()))
    name = name_of(scale, dimension)
    if len(declared) > 1:
        names = [name_of(each, dimension) for each in declared]
        source.settle(key, {each: each for each in names}, f"each {field} could be in", place)
    if scale != 1:
        source.assume(key, name, f"took each {field} as {name}, as the file says", usual, place)
    return scale


def note_other_units(remarks: Sequence[Remark], source: Source) -> None:
    """For a format whose rates are in Mbit/s, whatever its comments say."""
    for _, text in remarks:
        for scale, _, is_declared in _units_in(text, "rate"):
            if is_declared and scale != 1:
                name = name_of(scale, "rate")
                source.note(f"a comment names {name}, but this format's rates are in Mbit/s")


def _units_in(text: str, dimension: Dimension) -> Iterator[tuple[Decimal, str | None, bool]]:
    """Each unit, the field that it follows, and whether it is declared or only mentioned."""
    text = _SPELT_OUT.sub(lambda prefix: prefix[1][0], text[:500].replace("_", " "))
    text, start = _PER_SECOND.sub("/s", text), 0
    for word in _WORD.finditer(text):
        if not (scale := scale_of(word[0], dimension)):
            continue
        before, after = text[start : word.start()], text[word.end() :]
        is_plain = dimension == "rate" and word[0].lower().endswith(("ps", "/s"))
        is_declared = bool(_DECLARING.search(before)) and not re.match(r"[\d.-]?\d|-\w", after)
        if len(word[0]) == 1 and dimension == "length":  # M is as often a count of links.
            is_declared = is_declared and word[0] == "m" and not re.match(r" \w", after)
        if is_plain or is_declared or word[0].lower() in ("miles", "metres", "meters"):
            start = word.end()
            subjects = [name for name, words in _SUBJECTS.items() if words.search(before)]
            subject = subjects[0] if len(subjects) == 1 and dimension == "rate" else None
            yield scale, subject, (is_plain or is_declared) and not _AFTER_FIGURE.search(before)
