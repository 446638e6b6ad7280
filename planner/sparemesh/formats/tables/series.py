"""Matrices that lack names: square, stacked, or flattened to one a line."""

import math
import re
from dataclasses import replace

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers, Shown, is_figure, unit_of
from sparemesh.formats.tables.matrix import NOTHING, Matrix
from sparemesh.formats.tables.sheet import Cell, Row

_ZERO = re.compile(r"0[.,0e+]*|-|x|inf", re.I)
_Grid = list[list[Cell]]


def is_data(row: Row) -> bool:
    return all(is_figure(x) or x in NOTHING or str(x).lower() == "inf" for x in row.cells[:200])


def is_hollow(rows: list[Row]) -> bool:
    """Whether the rows are a square of figures, with nothing down its diagonal."""
    return len(rows) > 1 and all(
        len(row.cells) == len(rows) and _ZERO.fullmatch(str(row[n])) and is_data(row)
        for n, row in enumerate(rows)
    )


def half_named(rows: list[Row], spaced: bool, source: Source) -> tuple[Matrix, list[Row]] | None:
    """A matrix with names only across its top or only down its side, and the titles above it."""
    width = len(rows[-1].cells)
    if len(rows) > width > 2 and is_hollow(rows[-width:]):
        *titles, head = rows[:-width]
        names = list(map(as_name, head.cells))
        body = [
            replace(x, cells=[name, *x.cells])
            for name, x in zip(names, rows[-width:], strict=False)
        ]
        is_serial = width > 3 and names in (
            [str(n + first) for n in range(width)] for first in (0, 1)
        )
        # Split at its spaces, a title may happen to have as many words.
        is_prose = spaced and any(
            name.islower() and len(name) > 1 and name.isalpha() for name in names
        )
        if len(set(names)) == len(names) == width and head.number == rows[-width].number - 1:
            are_names = is_serial or not (is_prose or any(map(is_figure, names)) or "" in names)
            return (Matrix(head.place, names, body, source), titles) if are_names else None
    body = rows[1 - width :] if width > 3 else []
    names = [as_name(row[0]) for row in body]
    if is_hollow([replace(x, cells=x.cells[1:]) for x in body]) and not any(map(is_figure, names)):
        return Matrix(body[0].place, names, body, source), rows[: -len(body)]
    return None


def numbered(rows: list[Row], source: Source) -> Matrix:
    body = [Row(row.place, [n, *row.cells], row.number) for n, row in enumerate(rows)]
    return Matrix(rows[0].place, list(map(str, range(len(rows)))), body, source, has_names=False)


def from_series(rows: list[Row], size: int | None, usual: str, source: Source) -> Matrix | None:
    """One matrix of several, or their peak or mean. `size` is the network's count of nodes."""
    width = len(rows[0].cells)
    if any(len(row.cells) != width for row in rows):
        return None
    size = size or math.isqrt(width)
    if size > 1 and width == size and len(rows) % size == 0:
        firsts = rows[::size]
        flats = [
            [x for row in rows[n : n + size] for x in row.cells] for n in range(0, len(rows), size)
        ]
    elif size > 1 and width in (size * size, size * size + 1, size * (size - 1)):
        firsts, flats = rows, [_whole(row.cells, size) for row in rows]
        if width > size * size:
            source.note("ignored the first value of each line, as its time or number")
        elif width < size * size:
            source.note("took each line for a matrix without its diagonal")
    else:
        return None
    source.found("format", "series")
    place, flat = _chosen(firsts, flats, usual, source)
    return numbered([Row(place, flat[n : n + size]) for n in range(0, size * size, size)], source)


def _whole(cells: list[Cell], size: int) -> list[Cell]:
    if len(cells) >= size * size:
        return cells[-size * size :]
    given = iter(cells)
    return [0 if start == end else next(given) for start in range(size) for end in range(size)]


def _chosen(firsts: list[Row], flats: _Grid, usual: str, source: Source) -> tuple[str, list[Cell]]:
    plausible = {"1": "one by its number"}
    if any(flat != flats[0] for flat in flats):
        plausible |= {"peak": "each pair's peak", "mean": "their mean"}
    doubt = f"it holds {len(flats):,} traffic matrices. Take"
    choice = source.settle("matrix", plausible, doubt)
    if choice.isdigit():
        if int(choice) > len(flats):
            raise source.error("", f"there is no matrix {choice}; it holds {len(flats):,}")
        if len(flats) > 1:
            source.note(f"read matrix {choice} of {len(flats):,}")
        return firsts[int(choice) - 1].place, flats[int(choice) - 1]
    numbers = Numbers.inferred_from(source, (x for flat in flats for x in flat), usual, ())

    def figure(cell: Cell, row: Row) -> float:
        if cell in NOTHING:
            return 0
        if is_figure(cell) and unit_of(cell) and not isinstance(cell, Shown):
            raise source.error(row.place, f"the {choice} needs bare numbers (got {cell!r})")
        return numbers.read(cell, row.place, "traffic")

    grid = [[figure(x, row) for x in flat] for row, flat in zip(firsts, flats, strict=True)]
    source.note(f"took each pair's {choice} over {len(flats):,} matrices", quiet=True)
    joined = (max(x) if choice == "peak" else sum(x) / len(x) for x in zip(*grid, strict=True))
    units = (getattr(cell, "unit", "") for cell in flats[0])
    return firsts[0].place, list(map(Shown, joined, units))
