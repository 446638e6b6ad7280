"""Square traffic matrices: a row for each source and a column for each target."""

import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from sparemesh.formats.records.quantities import Numbers, is_quantity, scale_of
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import as_name
from sparemesh.formats.tables.sheet import Cell, Row, Sheet, is_total
from sparemesh.formats.tables.table import MOST_TITLE_ROWS

_NOTHING = ("", "-", "\u2013", "\u2014", "x", "X")


@dataclass(frozen=True)
class Matrix:
    """Its `rows` start with their source. Without `names`, rows and columns are numbered."""

    sheet: Sheet
    heading: Row
    targets: list[str]
    rows: list[Row]
    titles: list[Cell]
    has_names: bool = True

    def read_into(self, raw: RawNetwork) -> None:
        source = raw.source
        self._check_square(raw)
        values = (cell for row in self.rows for cell in row.cells[1:])
        numbers = Numbers.inferred_from(source, values, self.sheet.usual_decimal)
        scale = self._scale()
        if not self.has_names:
            source.note("the matrix has no names, so it follows the order of the network's nodes")
            raw.by_position = True
        for row in self.rows:
            if len(row.cells) > len(self.targets) + 1:
                raise source.error(row.place, f"more cells than the {len(self.targets)} targets")
            start = as_name(row[0])
            for target, cell in zip(self.targets, row.cells[1:], strict=False):
                if cell in _NOTHING or is_total(target):
                    continue
                if bandwidth := numbers.read(
                    cell, row.place, f"traffic to {target}", "rate", scale
                ):
                    raw.add_demand(row.place, source=start, target=target, bandwidth=bandwidth)

    def _check_square(self, raw: RawNetwork) -> None:
        sources = Counter(as_name(row[0]) for row in self.rows)
        targets = Counter(name for name in self.targets if not is_total(name))
        for name in sources + targets:
            if (sources[name], targets[name]) != (1, 1):
                raise raw.source.error(
                    self.heading.place,
                    f"a matrix needs one row and one column for each node, but {name!r} has"
                    f" {sources[name]} and {targets[name]}",
                )

    def _scale(self) -> Decimal | None:
        """A unit in the corner or in a title, as in "Traffic (Gbit/s)"."""
        words = re.findall(r"[A-Za-z/]{3,}", " ".join(map(str, self.titles)))
        scales = (scale_of(word, "rate") for word in words if word.endswith(("ps", "/s")))
        return next(filter(None, scales), None)


def find_matrix(sheet: Sheet) -> Matrix | None:
    """The matrix in a sheet whose first column repeats the names of one of its first rows."""
    if not sheet.rows:
        return None
    margin = next(n for n, cell in enumerate(sheet.rows[-1].cells) if cell != "")
    rows = [Row(row.place, row.cells[margin:]) for row in sheet.rows if row.cells[margin:]]
    for top, heading in enumerate(rows[:MOST_TITLE_ROWS]):
        body = [row for row in rows[top + 1 :] if not is_total(row[0])]
        targets = _targets(heading, body)
        cells = [cell for row in body[:5] for cell in row.cells[1:] if cell not in _NOTHING]
        if targets and 2 * sum(map(is_quantity, cells)) >= max(len(cells), 1):
            titles = [cell for row in rows[:top] for cell in row.cells]
            return Matrix(sheet, heading, targets, body, [*titles, heading[0], sheet.title])
    return _bare_matrix(sheet, rows)


def _targets(heading: Row, body: list[Row]) -> list[str]:
    """The heading's names, spelt as the rows spell them, if most of them do name rows."""
    sources = {as_name(row[0]) for row in body}
    names = [as_name(cell) for cell in heading.cells]
    # Some programs leave out the empty corner. A number in it would make this a row of data.
    lacks_corner = names[0] in sources and any(len(row.cells) > len(names) for row in body)
    if not lacks_corner and is_quantity(names.pop(0)):
        return []
    by_case = {name.casefold(): name for name in sorted(sources)}
    names = [name if name in sources else by_case.get(name.casefold(), name) for name in names]
    return names if 2 * len(sources.intersection(names)) > max(len(names), len(body), 2) else []


def _bare_matrix(sheet: Sheet, rows: list[Row]) -> Matrix | None:
    rows = [row for row in rows if not str(row[0]).startswith("#")]
    is_square = len(rows) > 1 and all(len(row.cells) == len(rows) for row in rows)
    if not is_square or not all(re.fullmatch(r"0[.,0e+]*", str(r[n])) for n, r in enumerate(rows)):
        return None
    numbered = [Row(row.place, [number, *row.cells]) for number, row in enumerate(rows)]
    return Matrix(sheet, rows[0], [str(n) for n in range(len(rows))], numbered, [], has_names=False)
