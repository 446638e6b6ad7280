"""Blocks with no headings: lists, counted lists, lists of neighbours, and matrices."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import whole
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.records.vocabulary import DIMENSIONS, LINK_FIGURES, Kind, figures_named_in
from sparemesh.formats.tables.blocks import Block, note_titles
from sparemesh.formats.tables.counts import Counted, counted, counts_in
from sparemesh.formats.tables.headings import MOST_TITLE_ROWS, fields_of, is_all_headings
from sparemesh.formats.tables.matrix import Matrix, figures_shown_by, named_matrix
from sparemesh.formats.tables.series import from_series, half_named, is_data, is_hollow, numbered
from sparemesh.formats.tables.sheet import Cell, Row
from sparemesh.formats.tables.table import Table

LAYOUTS = ("table", "list", "counted", "neighbours", "matrix", "series")
_NO_NAME = re.compile(r"[\t;={}<>]|^[^(]*\)|\([^)]*$|^[^\[]*\]|\[[^\]]*$|,$")


@dataclass
class Bare:
    """What its rows are depends on what is wanted of them, and on the network that they are for."""

    block: Block
    source: Source
    counts: Counted | None = None

    def as_matrix(self) -> Matrix | None:
        """A matrix that is plainly one: it has names, or zeros down its diagonal."""
        if self.source.hints.get("format") not in (None, "table", "matrix"):
            return None
        if "columns" in self.source.hints:
            return None
        rows, spaced = self.block.rows, self.block.sheet.spaced
        if found := named_matrix(rows, self.source) or half_named(rows, spaced, self.source):
            self.block.titles += found[1]
            note_titles(found[1], self.source)
            return self._described(found[0])
        if is_hollow(rows[self._titles() :]):
            return self._described(numbered(self._untitled(), self.source))
        return None

    def laid_out(self, kind: Kind, nodes: list[str] | None) -> Table | Matrix:
        """`nodes` are those of the network, if the rows are demands for one."""
        source, layout = self.source, self.source.hints.get("format")
        rows = self._untitled()
        is_open = kind == "link" and not layout and "columns" not in source.hints
        if layout == "neighbours" or (is_open and _are_neighbours(rows)):
            return self._neighbours(rows)
        if layout not in ("matrix", "series") and (
            found := counted(rows, source, of_links=kind == "link")
        ):
            self.counts, rows = found, found.rows
            if found.node_rows and len(found.node_rows[0].cells) > 1:
                source.note(
                    "of the rows of nodes, read only the first cell", found.node_rows[0].place
                )
        elif layout == "counted":
            raise source.error(rows[0].place, "expected the counts of nodes and links")
        if columns := source.listed("columns"):
            return self._list(columns, self._without_unknown_headings(rows, columns))
        matrix = None if layout == "list" else self._matrix(rows, kind, nodes)
        if matrix:
            self.counts = None
            return self._described(matrix)
        if layout in ("matrix", "series"):
            raise self._unknown(rows, nodes)
        headings = self._headings(rows, kind, nodes)
        if "values" not in source.hints:
            source.note(f"it has no headings, so its columns were read as {', '.join(headings)}")
        return self._list(headings, rows)

    def _described(self, matrix: Matrix) -> Matrix:
        about = matrix.about + self.block.about
        return replace(matrix, about=about, usual_decimal=self.block.sheet.usual_decimal)

    def _titles(self) -> int:
        """How many of the first rows are text about the rest."""
        rows = self.block.rows
        names = Counter(cell for row in rows for cell in row.cells[:2])
        shape = list(map(is_figure, rows[-1].cells[:5])), len(rows[-1].cells)
        most = min(MOST_TITLE_ROWS, len(rows) - 1)
        for count, (row, below) in enumerate(pairwise(rows[: most + 1])):
            if counts_in(row) or is_data(row) or (len(row.cells) > 1 and names[row[0]] > 1):
                return count
            is_alike = (list(map(is_figure, row.cells[:5])), len(row.cells)) == shape
            is_apart = below.number > row.number + 1 or len(counts_in(below)) == 1
            if is_alike and (any(shape[0]) or names[row[1]] > 1 or not is_apart):
                return count
            if len(row.cells) == shape[1] > 2 and is_figure(row.cells[-1]) and not is_apart:
                return count
            if ":" in str(row[0]) and _are_neighbours(rows[count:]):
                return count
        return most

    def _untitled(self) -> list[Row]:
        count = 0 if self.source.hints.get("format") == "neighbours" else self._titles()
        titles, self.block.rows = self.block.rows[:count], self.block.rows[count:]
        self.block.titles += titles
        for row in titles:
            self.source.note("skipped text above the rows", row.place, quiet=len(row.filled) == 1)
        return self.block.rows

    def _without_unknown_headings(self, rows: list[Row], columns: list[str]) -> list[Row]:
        ends = [n for n, name in enumerate(columns) if name in ("source", "target")]
        names = Counter(row[n] for row in rows for n in ends)
        is_lone = ends and all(names[rows[0][n]] == 1 for n in ends) and max(names.values()) > 1
        if is_lone and not any(map(is_figure, rows[0].cells)):
            remedy = self.source.flag({"skip": str(rows[0].number)})
            self.source.note(f"took the first row for data; if it holds headings, give {remedy}")
        return rows

    def _list(self, headings: list[str], rows: list[Row]) -> Table:
        self.source.found("format", "counted" if self.counts else "list")
        return Table(self.block, Row("", [*headings]), rows, self.source)

    def _neighbours(self, rows: list[Row]) -> Table:
        self.source.found("format", "neighbours")
        self.source.note("read each row as a node and its neighbours")
        words = [(row, re.findall(r"[^\s,:]+", row.as_remark.text)) for row in rows]
        lone = [replace(row, cells=[names[0]]) for row, names in words if names]
        self.counts = Counted(rows[:1], None, [], lone)
        pairs = [replace(row, cells=[names[0], x]) for row, names in words for x in names[1:]]
        return Table(self.block, Row("", ["source", "target"]), pairs, self.source)

    def _matrix(self, rows: list[Row], kind: Kind, nodes: list[str] | None) -> Matrix | None:
        layout, width = self.source.hints.get("format"), len(rows[0].cells)
        is_said = layout in ("matrix", "series") or (
            kind == "demand" and "matrix" in self.source.hints
        )
        if not all(is_data(replace(row, cells=row.cells[1:] or row.cells)) for row in rows[:50]):
            return None
        is_square = len(rows) > 1 and all(len(row.cells) == len(rows) for row in rows)
        hollow = is_hollow(rows) and not (self.counts and self.counts.nodes not in (None, width))
        if width <= 3 and not (is_said or hollow):
            is_list = nodes is None or all({str(r[0]), str(r[1])} <= set(nodes) for r in rows)
            is_ranked = not self.source.hints.keys().isdisjoint(("numbering", "order"))
            if kind == "link" or is_list or is_ranked or not is_square or width != len(nodes or ()):
                return None
        size = len(nodes) if nodes else None
        if kind == "demand" and (layout == "series" or not is_square or size not in (None, width)):
            usual = self.block.sheet.usual_decimal
            if layout != "matrix" and (found := from_series(rows, size, usual, self.source)):
                return found
        is_counted = self.counts and (
            self.counts.nodes != width or len(self.counts.counts[0].cells) > 1
        )
        if (
            not is_square
            or (kind == "link" and is_counted and not hollow)
            or not all(map(is_data, rows))
        ):
            return None
        self.source.found("format", "matrix")
        return numbered(rows, self.source)

    def _headings(self, rows: list[Row], kind: Kind, nodes: list[str] | None) -> list[str]:
        source, widths = self.source, {len(row.cells) for row in rows}
        serials = [whole(row[0]) for row in rows]
        is_indexed = len(rows) > 2 and serials in ([*range(len(rows))], [*range(1, len(rows) + 1)])
        lead = ["id"] if self.counts and widths == {4} and is_indexed else []
        ends = [[str(cell) for cell in row.cells[len(lead) :][:2]] for row in rows]
        is_odd = any(_NO_NAME.search(name[:300]) for pair in ends for name in pair)
        for row in self.block.titles[-1:]:  # Headings with an end missing are no title.
            fields = fields_of(row, "link", source)
            if len(fields) in widths and not row.mark and DIMENSIONS.keys() & fields[:2]:
                is_odd = is_odd or is_all_headings(row, source)
        if is_odd and source.hints.get("format") != "list":
            raise self._unknown(rows, nodes, advises=False)
        if widths == {len(lead) + 3} and all(is_figure(row.cells[-1]) for row in rows):
            return [
                *lead,
                "source",
                "target",
                self._figure(rows) if kind == "link" else "bandwidth",
            ]
        if self.counts and kind == "link" and len(widths) == 1 and 3 < (width := min(widths)) < 13:
            readings = {
                f"a {x}": {"columns": ",".join(["source", "target", x, *"-" * (width - 3)])}
                for x in LINK_FIGURES
            }
            raise source.doubt(
                rows[0].place, "it has no headings, so the third column could be", readings
            )
        is_said = self.counts or source.hints.get("format") == "list"
        if widths == {2} and (is_said or _is_graph(ends)):
            return ["source", "target"]
        raise self._unknown(rows, nodes)

    def _figure(self, rows: list[Row]) -> str:
        named = figures_shown_by([row.cells[-1] for row in rows]) or figures_named_in(
            self.block.about
        )
        if self.counts and not named:
            remark = "took the figure after the two ends for a length, as simulators have it"
            return self.source.assume("values", "length", remark, "capacity", rows[0].place)
        doubt = "it lacks headings such as source,target,capacity, so the third column could be"
        plausible = {figure: f"a {figure}" for figure in named or LINK_FIGURES}
        return self.source.settle("values", plausible, doubt, rows[0].place)

    def _unknown(
        self, rows: list[Row], nodes: list[str] | None, *, advises: bool = True
    ) -> InputError:
        source, widths = self.source, sorted({len(row.cells) for row in rows})
        complaint = (
            "not a known format. A table needs headings such as source and target, or the same"
            f" node names across its top and down its side (got {str(rows[0].cells)[:80]})"
        )
        if nodes and len(widths) == 1 and widths[0] > 3 and all(map(is_data, rows[:5])):
            complaint = (
                f"it has no headings, and {widths[0]:,} values a line. A traffic matrix for the"
                f" network's {len(nodes)} nodes has {len(nodes)} a line, or all {len(nodes) ** 2:,}"
            )
        if advises and 2 <= widths[0] <= widths[-1] <= 12:
            hints = {"columns": ",".join(["source", "target", *"-" * (widths[-1] - 2)])}
            complaint += f". To name its columns, give {source.flag(hints)} or the like"
        if (
            advises
            and len(widths) > 1
            and not nodes
            and len({row[0] for row in rows}) == len(rows) > 2
        ):
            remedy = source.flag({"format": "neighbours"})
            complaint += f". If each row is a node and its neighbours, give {remedy}"
        return source.error(rows[0].place, complaint)


def _is_graph(ends: list[list[str]]) -> bool:
    """Whether pairs of words are links, and not any text with one comma a line."""
    starts, targets = ({pair[n] for pair in ends} for n in (0, 1))
    if all(whole(name) is not None for name in starts | targets):
        return True
    is_wordy = any(
        all(" " in name for name in side) and len(side) > 1 for side in (starts, targets)
    )
    recurs = any(name in pair for pair in ends[1:] for name in ends[0])
    return recurs and not (
        is_wordy and starts.isdisjoint(targets) and min(len(starts), len(targets)) > 1
    )


def _are_neighbours(rows: list[Row]) -> bool:
    """An adjacency list: each node starts one row, and the rows differ in length or have colons."""
    firsts: set[Cell] = {row[0] for row in rows}
    if all(re.match(r"[^\s:]+ ?:(?: |$)", row.as_remark.text) for row in rows) and len(rows) > 2:
        words = [re.findall(r"[^\s,:]+", row.as_remark.text) for row in rows]
        return any(name in {each[0] for each in words[:50] if each} for name in words[0][1:])
    is_ragged = len({len(row.cells) for row in rows}) > 1 and len(firsts) == len(rows) > 2
    return (
        is_ragged and len(rows[0].cells) > 1 and all(firsts.issuperset(row.cells) for row in rows)
    )
