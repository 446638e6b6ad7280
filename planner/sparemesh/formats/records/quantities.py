"""Numbers as people write them, with their units: "10 Gbps", "1.234,5", "80 km"."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Literal

from sparemesh.formats.files.source import Source

Dimension = Literal["rate", "length", "plain"]

_QUANTITY = re.compile(r"([+-]?(?:\d|[.,]\d)[\d.,' ]*(?:[eE][+-]?\d{1,3})?) ?(.*)")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_RATE = re.compile(r"([kmgt]?)(?:(?:bits?|b|(bytes?))(?:ps|/s|/sec|persec|s)?|e|be|ig)?", re.I)
_PREFIXES = {"": "1e-6", "k": "1e-3", "m": "1", "g": "1e3", "t": "1e6"}
_LENGTHS = {
    name: Decimal(km)
    for names, km in (
        ("km kms kilometers kilometres", "1"),
        ("m meters metres", "0.001"),
        ("mi mile miles", "1.609344"),
    )
    for name in names.split()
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


def _split(text: str) -> tuple[str, str] | None:
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    found = _QUANTITY.fullmatch(plain.strip()) if len(plain) < 400 else None
    return (found[1].strip(), found[2]) if found else None


def is_quantity(value: object) -> bool:
    if not isinstance(value, str):
        return isinstance(value, Real)
    parts = _split(value)
    return parts is not None and (not parts[1] or scale_of(parts[1], "rate") is not None)


def _marks_that_fit(digits: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]


class Numbers:
    """Reads one file's numbers. `marks` holds what its decimal mark may be.

    A bare rate is in Mbit/s: by rule in a file that is `meant_for_us`, and otherwise by assumption.
    """

    def __init__(self, source: Source, marks: str = ".", *, meant_for_us: bool = False) -> None:
        self._meant_for_us = meant_for_us
        self.source = source
        self._marks = marks

    @classmethod
    def inferred_from(cls, source: Source, values: Iterable[object], usual: str) -> "Numbers":
        """For a table, where 12,5 in one cell settles what 1.234 means in another."""
        if stated := source.hint("decimal"):
            return cls(source, stated, meant_for_us=True)
        parts = (_split(value) for value in values if isinstance(value, str))
        numbers = {each[0] for each in parts if each and not each[0].isdigit()}
        shown = {fits[0] for fits in map(_marks_that_fit, numbers) if len(fits) == 1}
        if not shown and all(usual in each for each in numbers if _EITHER_WAY.fullmatch(each)):
            shown = {usual}
        return cls(source, "".join(shown) if len(shown) == 1 else ".,", meant_for_us=True)

    def read(
        self,
        value: object,
        place: str,
        what: str,
        dimension: Dimension = "plain",
        scale: Decimal | None = None,
    ) -> float:
        """A number in Mbit/s or km. A unit beside it wins over `scale`, its column's unit."""
        amount, unit = self._amount(value, place, what)
        if unit:
            scale = scale_of(unit, dimension)
            if scale is None:
                raise self.source.error(place, f"{what} {value!r} has an unknown unit, {unit!r}")
        elif scale is None and dimension == "rate":
            scale = scale_of(self.source.hint("unit") or "", "rate")
            if scale is None and not self._meant_for_us:
                self.source.note("took rates as Mbit/s; `sparemesh convert --unit` sets another")
        number = float(amount if scale is None else amount * scale)
        if not math.isfinite(number):
            raise self.source.error(place, f"{what} must be a finite number (got {number})")
        return number

    def _amount(self, value: object, place: str, what: str) -> tuple[Decimal, str]:
        if isinstance(value, Real) and not isinstance(value, bool):
            return Decimal(value if isinstance(value, int) else repr(float(value))), ""
        parts = _split(value) if isinstance(value, str) else None
        fits = [mark for mark in _marks_that_fit(parts[0]) if mark in self._marks] if parts else []
        if not parts or not fits:
            got = "nothing" if value in ("", None) else reprlib.repr(value)
            raise self.source.error(place, f"{what} must be a number (got {got})")
        digits, unit = parts
        if len(fits) > 1 and _EITHER_WAY.fullmatch(digits):
            raise self.source.error(
                place,
                f"{what} {digits} may have a decimal mark or a thousands mark; say which mark is"
                " decimal with `sparemesh convert --decimal point` or `--decimal comma`",
            )
        grouping = "[,' ]" if fits[0] == "." else "[.' ]"
        return Decimal(re.sub(grouping, "", digits).replace(",", ".")), unit
