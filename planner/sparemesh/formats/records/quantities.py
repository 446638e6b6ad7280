"""Numbers as people write them, with their units: "10 Gbps", "1.234,5", "80 km"."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.units import Dimension, name_of, scale_of, unit_in_remarks

_QUANTITY = re.compile(r"([+-]?(?:\d|[.,]\d)[\d.,' ]*(?:[eE][+-]?\d{1,3})?) ?(.*)")
_PLAIN = re.compile(r"[0-9]{1,99}(?:\.[0-9]{1,99})?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SHAPE = str.maketrans("23456789", "11111111")
_MARKS = {"point": ".", "comma": ","}


class Shown(float):
    """A number that a workbook shows with a unit."""

    unit: str

    def __new__(cls, value: float, unit: str) -> "Shown":
        number = super().__new__(cls, value)
        number.unit = unit
        return number

    def __str__(self) -> str:
        return f"{self:.15g}"


def _split(text: str) -> tuple[str, str] | None:
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    found = _QUANTITY.fullmatch(plain.strip()) if len(plain) < 400 else None
    return (found[1].strip(), found[2]) if found else None


def unit_of(value: object) -> str | None:
    """The unit beside a number, which may be empty. Nothing for what is no number."""
    if not isinstance(value, str):
        return getattr(value, "unit", "") if isinstance(value, Real) else None
    if _PLAIN.fullmatch(value):
        return ""
    parts = _split(value)
    return parts[1] if parts and _marks_that_fit(parts[0]) else None


def is_figure(value: object) -> bool:
    """A number, bare or with the unit of a rate, a length or a delay."""
    unit = unit_of(value)
    return unit is not None and bool(
        unit in ("", "ms") or scale_of(unit, "rate") or scale_of(unit, "length")
    )


def _marks_that_fit(digits: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]


class Numbers:
    """Reads one file's numbers. `marks` holds what its decimal mark may be.

    A bare rate is in the unit that the `remarks` name, or else in Mbit/s: by rule in a file that
    is `meant_for_us`, and otherwise by assumption.
    """

    def __init__(
        self,
        source: Source,
        marks: str = ".",
        remarks: Sequence[Remark] = (),
        *,
        meant_for_us: bool = False,
    ) -> None:
        self._meant_for_us = meant_for_us
        self.source = source
        self._marks = marks
        self._remarks = remarks
        self._scales: dict[tuple[str, Decimal | None], Decimal] = {}

    @classmethod
    def inferred_from(
        cls, source: Source, values: Iterable[object], usual: str, remarks: Sequence[Remark]
    ) -> "Numbers":
        """For a table, where 12,5 in one cell settles what 1.234 means in another."""
        # Which marks fit a number depends only on its shape, and there are few of those.
        shapes = {each.translate(_SHAPE) for each in values if isinstance(each, str)}
        numbers = {each[0] for each in map(_split, shapes) if each and not each[0].isdigit()}
        shown = {fits[0] for fits in map(_marks_that_fit, numbers) if len(fits) == 1}
        if not shown and all(usual in each for each in numbers if _EITHER_WAY.fullmatch(each)):
            shown = {usual}
        if stated := source.hint("decimal"):
            shown = {_MARKS[stated]}
        if numbers:
            source.found("decimal", " and ".join(k for k, mark in _MARKS.items() if mark in shown))
        return cls(source, "".join(shown) if len(shown) == 1 else ".,", remarks, meant_for_us=True)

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
        is_capacity = what.endswith("capacity")
        field = "length" if dimension == "length" else "capacity" if is_capacity else "bandwidth"
        if isinstance(value, Shown):
            scale = scale_of(value.unit, dimension) or scale
        if unit:
            scale = scale_of(unit, dimension)
            if scale is None:
                raise self.source.error(place, f"{what} {value!r} has an unknown unit, {unit!r}")
            self.source.found(f"{field}_unit", "beside the figure")
        elif dimension != "plain":
            if (field, scale) not in self._scales:
                self._scales[field, scale] = self._scale(field, dimension, scale)
            scale = self._scales[field, scale]
        number = float(amount if scale is None else amount * scale)
        if not math.isfinite(number):
            raise self.source.error(place, f"{what} must be a finite number (got {number})")
        return number

    def _scale(self, field: str, dimension: Dimension, stated: Decimal | None) -> Decimal:
        """Of bare figures, whose heading or format may have `stated` one."""
        source, key = self.source, f"{field}_unit"
        scale = scale_of(source.hint(key) or "", dimension) or stated
        if scale is None and dimension == "rate":
            scale = scale_of(source.hint("unit") or "", dimension)
        scale = scale or unit_in_remarks(self._remarks, field, dimension, source)
        if scale is None and dimension == "rate" and not self._meant_for_us:
            remedy = source.flag({"unit": "Gbit/s"})
            source.note(f"took rates as Mbit/s; {remedy} or the like sets another unit")
        elif scale is None and field == "bandwidth":
            nearby = source.unit_nearby or ""
            if (scale_of(nearby, "rate") or 0) > 1:
                remark = f"took each bandwidth as Mbit/s, though the capacities are in {nearby}"
                source.assume(key, "Mbit/s", remark, nearby)
        source.found(key, name_of(scale or Decimal(1), dimension))
        return scale or Decimal(1)

    def _amount(self, value: object, place: str, what: str) -> tuple[Decimal, str]:
        if isinstance(value, Real) and not isinstance(value, bool):
            return Decimal(value if isinstance(value, int) else repr(float(value))), ""
        if (
            isinstance(value, str)
            and _PLAIN.fullmatch(value)
            and (self._marks == "." or value.isdigit())
        ):
            return Decimal(value), ""
        parts = _split(value) if isinstance(value, str) else None
        fits = [mark for mark in _marks_that_fit(parts[0]) if mark in self._marks] if parts else []
        if not parts or not fits:
            got = "nothing" if value in ("", None) else reprlib.repr(value)
            raise self.source.error(place, f"{what} must be a number (got {got})")
        digits, unit = parts
        if len(fits) > 1 and _EITHER_WAY.fullmatch(digits):
            is_point = "." in digits
            readings = {
                "a decimal mark": {"decimal": "point" if is_point else "comma"},
                "a thousands mark": {"decimal": "comma" if is_point else "point"},
            }
            raise self.source.doubt(place, f"{what} {digits} may have", readings)
        grouping = "[,' ]" if fits[0] == "." else "[.' ]"
        return Decimal(re.sub(grouping, "", digits).replace(",", ".")), unit
