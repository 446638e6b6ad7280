"""Rows of cells, from a text file or a workbook, before anything is known of their meaning."""

from dataclasses import dataclass

Cell = str | int | float


@dataclass(frozen=True)
class Row:
    """A row that is not blank, without the empty cells at its end."""

    place: str
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_total(self) -> bool:
        return is_total(self.filled[0])


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: list[Row]
    usual_decimal: str = "."


def is_total(cell: Cell) -> bool:
    return str(cell).casefold().rstrip(":") in ("total", "totals", "sum", "grand total")


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
