"""Rows of cells, from a text file or a workbook, before anything is known of their meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sparemesh.formats.files.source import Remark

Cell = str | int | float


@dataclass(frozen=True, slots=True)
class Row:
    """A row that is not blank, without the empty cells at its end.

    `mark` is the # or the like in front of a remark, which its cells are without. `merged` has
    the values of merged cells that begin in a row above.
    """

    place: str
    cells: list[Cell]
    number: int = 0
    mark: str = ""
    merged: Mapping[int, Cell] | None = None

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_total(self) -> bool:
        return is_total(self.filled[0])

    @property
    def as_remark(self) -> Remark:
        return Remark(self.place, " ".join(map(str, self.filled)))


@dataclass(frozen=True)
class Sheet:
    """A text file's has no title. In one that is `spaced`, even a title falls into cells."""

    title: str
    rows: list[Row]
    usual_decimal: str = "."
    spaced: bool = False
    hidden: bool = False
    comments: list[Remark] = field(default_factory=list)


def is_total(cell: Cell) -> bool:
    return str(cell).casefold().rstrip(":") in ("total", "totals", "sum", "grand total")


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
