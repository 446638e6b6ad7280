"""What stands behind a #: a remark, the headings, a row put out of use, or only a name."""

from dataclasses import replace

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.tables.headings import MOST_TITLE_ROWS, heading_row, is_heading
from sparemesh.formats.tables.sheet import Cell, Row, Sheet


def sorted_out(sheet: Sheet, source: Source) -> list[Row]:
    """The rows, less those that the user skips, with a `mark` only on true remarks."""
    rows = _unskipped(sheet.rows, source)
    if "remarks" in source.hints:
        source.settle("remarks", {"skip": ""})
    quoted = [row for row in rows[1:] if not row.mark and str(row[0]).startswith("#")]
    for row in quoted if 2 * len(quoted) < len(rows) and "remarks" not in source.hints else ():
        source.note(
            "rows that start with # in quotes were read, and not taken for remarks", row.place
        )
    if not any(row.mark for row in rows):
        return rows
    rows = _with_headings(rows, sheet, source)
    plain = [row for row in rows if not row.mark]
    top = heading_row(plain, source, spaced=sheet.spaced)
    body = plain if top is None else plain[top + 1 :]
    start = 0 if top is None else plain[top].number
    if "remarks" not in source.hints:
        names = {cell for row in body for cell in row.cells}
        is_alone = top is not None and all(len(row.filled) < 2 for row in body)
        rows = [
            _unmarked(row) if row.number > start and _is_name(row, names, is_alone) else row
            for row in rows
        ]
    _note_skipped([row for row in rows if row.mark], body, start, sheet.spaced, source)
    return rows


def _unskipped(rows: list[Row], source: Source) -> list[Row]:
    spans = [[int(end) for end in each.split("-")] for each in source.listed("skip")]
    if not spans:
        return rows
    source.found("skip", source.hints["skip"])
    return [row for row in rows if not any(x[0] <= row.number <= x[-1] for x in spans)]


def _with_headings(rows: list[Row], sheet: Sheet, source: Source) -> list[Row]:
    """A file with no plain headings may have them in the remarks just above its rows."""
    plain = [row for row in rows if not row.mark]
    if heading_row(plain, source, spaced=sheet.spaced) is not None:
        return rows
    rows, found = list(rows), False
    for at in range(len(rows)):
        is_last = rows[at].mark and (at + 1 == len(rows) or not rows[at + 1].mark)
        is_alone = not plain and at < MOST_TITLE_ROWS
        for above in range(at, max(at - 5, -1), -1) if is_last or is_alone else ():
            row, near = rows[above], rows[above : above + 20]
            if not row.mark:
                break
            is_apart = not found or (above and row.number > rows[above - 1].number + 1)
            is_titled = above and rows[above - 1].mark
            if (is_apart or is_titled) and is_heading(near, 0, source, spaced=sheet.spaced):
                rows[above], found = replace(row, mark=""), True
                if is_alone:
                    return rows
                break
    return rows


def _is_name(row: Row, names: set[Cell], is_alone: bool) -> bool:
    """#1 is a name if all rows start so, or if another row has it."""
    if row.mark not in ("#", "%", "//") or len(row.filled) < 2:
        return False
    return is_alone or f"{row.mark}{row.filled[0]}" in names


def _unmarked(row: Row) -> Row:
    first = row.cells.index(row.filled[0])
    cells = [
        f"{row.mark}{cell}" if column == first else cell for column, cell in enumerate(row.cells)
    ]
    return replace(row, cells=cells, mark="")


def _note_skipped(
    remarks: list[Row], body: list[Row], start: int, spaced: bool, source: Source
) -> None:
    widths = {len(row.cells) for row in body if len(row.cells) > 1}
    names = {cell for row in body for cell in row.cells}
    for row in remarks:
        is_alike = any(cell in names or is_figure(cell) for cell in row.filled)
        if row.number > start and len(row.cells) in widths and (is_alike or not spaced):
            remark = f"skipped rows that are commented out with {row.mark.strip()}"
            source.note(remark, row.place)
            source.found("remarks", "skip")
        else:
            source.note("skipped remarks", row.place, quiet=True)
