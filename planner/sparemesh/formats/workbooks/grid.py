"""What the formats of workbooks share: merged cells, units in number formats, and limits."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sparemesh.errors import InputError
from sparemesh.formats.files.limits import check_size, check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import Shown
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.tables.sheet import Cell, Row, trimmed

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|General|([A-Za-z/])')
_REMARK = re.compile(r"#+(?![A-Z/0]+[!?]$|N/A$|#) *")


class Span(NamedTuple):
    """Merged cells, counted from 0, with the last row included."""

    top: int
    bottom: int
    column: int


@contextmanager
def opening(suffix: str, source: Source) -> Iterator[None]:
    """Libraries let through whatever a damaged part makes them raise, a panic in Rust too."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name} is not a readable {suffix} workbook: {cause}") from None


def unpacked(content: bytes, source: Source) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(sum(part.file_size for part in archive.infolist()), f"{source.name}, once unpacked,")
    return archive


def cell_of(value: object, number_format: str = "") -> Cell:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if number_format not in ("", "General"):
        pattern = number_format.partition(";")[0]
        unit = "".join(map("".join, _LITERAL.findall(pattern))).strip()
        if is_unit(unit):
            # Each comma after the last digit shows the number a thousand times smaller.
            commas = re.search(r"[0#?](,+)(?![0#?,])", pattern)
            return Shown(value / 1000 ** len(commas[1] if commas else ""), unit)
    if value != int(value):
        return float(value)
    is_padded = re.fullmatch("00+", number_format)
    return str(int(value)).zfill(len(number_format)) if is_padded else int(value)


def is_unit(text: str) -> bool:
    """A lone M or k in a format abbreviates the number, whatever it measures."""
    return (len(text) > 1 or text in "Gm") and bool(
        (text != "m" and scale_of(text, "rate")) or scale_of(text, "length")
    )


def rows_of(title: str, grid: Iterable[list[Cell]], spans: list[Span], source: Source) -> list[Row]:
    found, seen = {}, 0
    for number, cells in enumerate(grid):
        seen += len(cells) + 1
        check_values(seen, source.name, "cells")
        if trimmed(cells):
            found[number] = cells
    merged: dict[int, dict[int, Cell]] = {}
    last = max(found, default=0)
    for top, bottom, column in spans:
        value = found.get(top, [])[column : column + 1]
        seen += max(min(bottom, last) - top, 0)
        check_values(seen, source.name, "cells")
        for number in range(top + 1, min(bottom, last) + 1) if value and value != [""] else ():
            merged.setdefault(number, {})[column] = value[0]
    rows = []
    for number, cells in found.items():
        first = next(n for n, cell in enumerate(cells) if cell != "")
        mark = source.hints.get("remarks") != "read" and _REMARK.match(str(cells[first]))
        if mark:
            cells[first] = str(cells[first])[mark.end() :]
        place = f"sheet {title!r}, row {number + 1}"
        if trimmed(cells):
            rows.append(Row(place, cells, number + 1, mark[0] if mark else "", merged.get(number)))
    return rows
