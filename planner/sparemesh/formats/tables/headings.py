"""Telling a row of headings from a title, a remark and a row of data."""

from collections.abc import Sequence

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import fold
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.records.vocabulary import Kind, meaning_in
from sparemesh.formats.tables.sheet import Row

MOST_TITLE_ROWS = 50
ENDS = frozenset(("source", "target"))
_NODE_HEADINGS = ({"id", "lat", "lon"}, {"id", "x", "y"})


def fields_of(row: Row, kind: Kind, source: Source) -> list[str]:
    """The field of each cell, or an empty string."""
    meanings = (meaning_in(source, str(cell), kind) for cell in row.cells)
    return [meaning.field if meaning else "" for meaning in meanings]


def names_ends(row: Row, source: Source) -> bool:
    return any(ENDS.issubset(fields_of(row, kind, source)) for kind in ("link", "demand"))


def names_nodes(row: Row, source: Source) -> bool:
    return any(needed <= set(fields_of(row, "node", source)) for needed in _NODE_HEADINGS)


def is_all_headings(row: Row, source: Source) -> bool:
    kinds: tuple[Kind, ...] = ("link", "demand", "node")
    return all(map(any, zip(*(fields_of(row, kind, source) for kind in kinds), strict=True)))


def is_heading(rows: Sequence[Row], at: int, source: Source, *, spaced: bool) -> bool:
    """Whether the row names both ends, or a node and its position."""
    row = rows[at]
    has_ends = names_ends(row, source)
    if not (has_ends or names_nodes(row, source)):
        return False
    if has_ends and _may_be_nodes(rows, at, source):
        return names_nodes(row, source)
    return not (spaced or row.mark) or is_all_headings(row, source) or _fits(rows, at, source)


def heading_row(rows: Sequence[Row], source: Source, *, spaced: bool) -> int | None:
    """The first. Titles may stand above it."""
    places = range(min(len(rows), MOST_TITLE_ROWS))
    return next((at for at in places if is_heading(rows, at, source, spaced=spaced)), None)


def _fits(rows: Sequence[Row], at: int, source: Source) -> bool:
    """Split into words, a title such as "Traffic from Oslo to Bergen" also names two ends."""
    row, below = rows[at], [each for each in rows[at + 1 : at + 20] if not each.mark][:5]
    fields = fields_of(row, "link", source)
    ends = [column for column, field in enumerate(fields) if field in ENDS]
    if not below or (names_ends(below[0], source) and not _may_be_nodes(below, 0, source)):
        return False
    words = [fold(str(row[column])) for column in ends]
    is_prose = "to" in words and ends[words.index("to")] - 1 not in ends
    widths = [len(each.cells) for each in below]
    if is_prose:
        is_close = below[0].number == row.number + 1 and bool(fields[0])
        return is_close and set(widths) == {len(row.cells)} and any(map(is_figure, below[0].cells))
    return len(row.cells) in widths or (not row.mark and 2 * fields.count("") <= len(fields))


def _may_be_nodes(rows: Sequence[Row], at: int, source: Source) -> bool:
    """Whether the row names the ends only by letters, such as A and B, that could be nodes."""
    row = rows[at]
    fields = fields_of(row, "link", source)
    ends = {
        str(cell): field for cell, field in zip(row.cells, fields, strict=True) if field in ENDS
    }
    is_said = not ENDS.isdisjoint(source.hints)
    if is_said or {field for word, field in ends.items() if len(fold(word)) > 1} >= ENDS:
        return False
    if any(
        word in each.cells for each in rows if each is not row and not each.mark for word in ends
    ):
        return True
    return set(fields) - {""} == ENDS and (
        any(map(is_figure, row.cells)) or "A" in ends or "A," in ends
    )
