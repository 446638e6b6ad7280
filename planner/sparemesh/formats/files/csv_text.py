"""CSV that is safe to open in a spreadsheet: text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from sparemesh.formats.files.text import write_text

# What makes a line a remark, unless it is in quotes.
REMARK = re.compile(r"[ \t]*(?:#+|//+|%+)[ \t]*")
# Apostrophes count as padding too, so that guarding can be undone exactly.
_FORMULA = re.compile(r"['\s]*[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


def write_csv(
    path: str | PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write a table, whole or not at all. Numbers stay numbers, and `None` is an empty cell."""
    write_text(Path(path), dump_csv([header, *rows]))


def dump_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    quoted = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = list(map(_guarded, row))
        (quoted if cells and REMARK.match(str(cells[0])) else plain).writerow(cells)
    return text.getvalue()


def _guarded(cell: object) -> object:
    if cell is None or isinstance(cell, int | float):
        return cell
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
