"""Square matrices, of traffic or of links: a row for each source and a column for each target."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers, is_figure, unit_of
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.risk_groups import is_blank
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.records.vocabulary import DIMENSIONS, LINK_FIGURES, Kind, figures_named_in
from sparemesh.formats.tables.headings import MOST_TITLE_ROWS
from sparemesh.formats.tables.sheet import Cell, Row, is_total

NOTHING = ("", "-", "\u2013", "\u2014", "x", "X")
_NO_LINK = re.compile(r"\+?inf(?:inity)?|\u221e|nan|none|null|-1(?:\.0*)?", re.I)
_TRAFFIC = re.compile("demand|traffic|flow|request", re.I)
_ADJACENCY = re.compile("adjacen|connectiv|topolog", re.I)
_HUGE = re.compile(r"9{3,}|10{5,}|32767|65535|2147483647")
_Entry = tuple[str, str, str, Cell]


@dataclass
class Matrix:
    """Its `rows` start with their source. Without `has_names`, rows and columns are numbered."""

    place: str
    targets: list[str]
    rows: list[Row]
    source: Source
    about: list[Remark] = field(default_factory=list)
    usual_decimal: str = "."
    has_names: bool = True

    @property
    def evident_kind(self) -> Kind | None:
        text = " ".join(remark.text for remark in self.about)
        if _TRAFFIC.search(text):
            return "demand"
        # Traffic is as often called bandwidth, or given only its unit.
        is_capacity = "capacit" in text.lower()
        named = set(figures_named_in(self.about)) - {"capacity"}
        return "link" if named or is_capacity or _ADJACENCY.search(text) else None

    def read_into(self, raw: RawNetwork, kind: Kind, notes: list[Remark]) -> None:
        self._check_square()
        # A matrix has one figure, so whatever unit its titles give is that figure's.
        subject = "traffic" if kind == "demand" else "capacity"
        remarks = [Remark(place, f"{subject} {text}") for place, text in self.about]
        values = (cell for row in self.rows for cell in row.cells[1:])
        numbers = Numbers.inferred_from(self.source, values, self.usual_decimal, remarks + notes)
        if kind == "demand":
            self._read_traffic(raw, numbers)
        else:
            self._read_links(raw, numbers)

    def _entries(self) -> Iterator[_Entry]:
        has_blanks = "blanks" in self.source.hints
        for row in self.rows:
            if len(row.cells) > len(self.targets) + 1:
                complaint = f"more cells than the {len(self.targets)} targets"
                raise self.source.error(row.place, complaint)
            if row.merged:
                self.source.note("a merged cell counts only for its first row", row.place)
            start = as_name(row[0])
            for target, cell in zip(self.targets, row.cells[1:], strict=False):
                is_gap = cell in NOTHING or (has_blanks and is_blank(str(cell), self.source))
                if not (is_gap or cell in ("0", 0) or is_total(target)):
                    yield row.place, start, target, cell

    def _read_traffic(self, raw: RawNetwork, numbers: Numbers) -> None:
        if not self.has_names:
            raw.matrix_size = len(self.rows)
        for place, start, end, cell in self._entries():
            if bandwidth := numbers.read(cell, place, f"traffic to {end}", "rate"):
                raw.add_demand(place, source=start, target=end, bandwidth=bandwidth)

    def _read_links(self, raw: RawNetwork, numbers: Numbers) -> None:
        source = self.source
        first = 0 if self.has_names else int(source.settle("numbering", {"0": ""}))
        names = {
            name: name if self.has_names else str(int(name) + first)
            for name in (as_name(row[0]) for row in self.rows)
        }
        for row, name in zip(self.rows, names.values(), strict=True):
            raw.add_node(row.place, name)
        entries = self._without_gaps(numbers)
        figure = self._figure(entries)
        cells = {(start, end): cell for _, start, end, cell in entries}
        is_symmetric = all(cells.get((end, start)) == cell for (start, end), cell in cells.items())
        is_triangle = not any((end, start) in cells for start, end in cells)
        raw.multigraph, seen = False, set()
        for place, start, end, cell in entries:
            if is_symmetric and (end, start) in seen:
                continue
            seen.add((start, end))
            fields = (
                {figure: numbers.read(cell, place, figure, DIMENSIONS[figure])} if figure else {}
            )
            if is_symmetric or is_triangle:
                raw.add_link(place, source=names[start], target=names[end], **fields)
            else:
                raw.add_arc(place, source=names[start], target=names[end], **fields)

    def _without_gaps(self, numbers: Numbers) -> list[_Entry]:
        """Those that are links. Programs mark the others with 0, infinity or a huge number."""
        entries = []
        for entry in self._entries():
            place, start, end, cell = entry
            if _NO_LINK.fullmatch(str(cell)) or re.fullmatch(r"[0.,]+(?:e[+-]?\d+)?", str(cell)):
                continue
            if start == end:
                self.source.note("dropped links from a node to itself", place)
            else:
                entries.append(entry)
        size, plain = len(self.rows), [each for each in entries if unit_of(each[3]) == ""]
        if len(plain) == size * (size - 1) > 2 and "blanks" not in self.source.hints:
            values = [numbers.read(cell, place, "a cell") for place, _, _, cell in plain]
            top = max(values)
            rest = [each for each, value in zip(plain, values, strict=True) if value < top]
            is_huge = _HUGE.fullmatch(f"{top:.0f}") or top > 1e12
            figures = [self.source.hints.get("values"), *figures_named_in(self.about)]
            if rest and is_huge and "capacity" not in figures:
                word = str(plain[values.index(top)][3])
                self.source.assume("blanks", word, f"took {word} to mean no link", "")
                return rest
        return entries

    def _figure(self, entries: list[_Entry]) -> str:
        """What the cells give each link. Nothing, if they only say that there is one."""
        source, cells = self.source, {(start, end): cell for _, start, end, cell in entries}
        if "values" not in source.hints and all(
            re.fullmatch(r"1(?:[.,]0*)?(?:e\+?0+)?|true", str(cell), re.I)
            for cell in cells.values()
        ):
            return ""
        named = figures_shown_by(list(cells.values())) or figures_named_in(self.about)
        size = len(self.rows)
        pairs = {frozenset(pair) for pair in cells}
        is_complete = len(pairs) == size * (size - 1) // 2 and size > 3
        is_even = len(pairs) == len(cells) or all(cells.get(p[::-1]) == x for p, x in cells.items())
        if len(named) == 1:
            if is_complete:
                source.note("every pair of nodes has a figure, and so a link")
            return source.settle("values", {named[0]: ""})
        if not named and is_even and not is_complete:
            remark = "took the matrix for one of distances, so each figure is a length"
            return source.assume("values", "length", remark, "capacity")
        doubt = (
            "if this is a traffic matrix, give it with --demands. If it is a weighted adjacency"
            " matrix, each figure could be"
        )
        return source.settle(
            "values", {x: f"a {x}" for x in named or LINK_FIGURES}, doubt, self.place
        )

    def _check_square(self) -> None:
        sources = Counter(as_name(row[0]) for row in self.rows)
        targets = Counter(name for name in self.targets if not is_total(name))
        for name in sources + targets:
            if (sources[name], targets[name]) != (1, 1):
                raise self.source.error(
                    self.place,
                    f"a matrix needs one row and one column for each node, but {name!r} has"
                    f" {sources[name]} and {targets[name]}",
                )


def figures_shown_by(cells: list[Cell]) -> list[str]:
    """What the units beside the figures make them."""
    units = {unit_of(cell) or "" for cell in cells[:1000]}
    return [x for x in ("capacity", "length") if any(scale_of(u, DIMENSIONS[x]) for u in units)]


def has_names(rows: list[Row]) -> bool:
    """Whether the rows are a matrix, under its names and nothing else."""
    if len(rows) < 3 or not (found := _named(rows, 1)):
        return False
    names = [name for name in found[1] if not is_total(name)]
    return sorted(names) == sorted(as_name(row[0]) for row in found[2])


def named_matrix(rows: list[Row], source: Source) -> tuple[Matrix, list[Row]] | None:
    """The matrix whose first column repeats the names in one of the first rows, and its titles."""
    notes: list[Row] = []
    while len(rows) > len(notes) + 1 and _is_sentence(rows[-1 - len(notes)]):
        notes.append(rows[-1 - len(notes)])
    if not (found := _named(rows[: len(rows) - len(notes)], MOST_TITLE_ROWS)):
        return None
    heading, targets, body = found
    for row in notes:
        source.note("skipped text below the table", row.place)
    if any(map(is_total, targets)) or any(row.is_total for row in rows):
        source.note("skipped the totals", quiet=True)
    about = [Remark(heading.place, str(heading[0])), *(row.as_remark for row in notes)]
    if as_name(heading[0]) in targets:
        del about[0]
    titles = [row for row in rows if row.number < heading.number]
    return Matrix(heading.place, targets, body, source, about), titles


def _is_sentence(row: Row) -> bool:
    return len(row.filled) == 1 and len(str(row.filled[0]).split()) > 2


def _named(rows: list[Row], tops: int) -> tuple[Row, list[str], list[Row]] | None:
    margin = next(n for n, cell in enumerate(rows[-1].cells) if cell != "")
    if margin:
        rows = [Row(x.place, x.cells[margin:], x.number) for x in rows if x.cells[margin:]]
    for top, heading in enumerate(rows[:tops]):
        if 2 * len(heading.cells) < len(rows) - top - 2:
            continue
        body = [row for row in rows[top + 1 :] if not is_total(row[0])]
        targets = _targets(heading, body)
        cells = [cell for row in body[:5] for cell in row.cells[1:] if cell not in NOTHING]
        figures = sum(is_figure(cell) or bool(_NO_LINK.fullmatch(str(cell))) for cell in cells)
        if targets and 2 * figures >= max(len(cells), 1):
            return heading, targets, body
    return None


def _targets(heading: Row, body: list[Row]) -> list[str]:
    """The heading's names, spelt as the rows spell them, if most of them do name rows."""
    sources = {as_name(row[0]) for row in body}
    names = [as_name(cell) for cell in heading.cells]
    # Some programs leave out the empty corner. A number in it would make this a row of data.
    lacks_corner = names[0] in sources and any(len(row.cells) > len(names) for row in body)
    if not lacks_corner and is_figure(names.pop(0)):
        return []
    by_case = {name.casefold(): name for name in sorted(sources)}
    names = [name if name in sources else by_case.get(name.casefold(), name) for name in names]
    is_like_counts = (
        lacks_corner
        and len(names) == 2
        and not all(str(x[n + 1]) in ("0", *NOTHING) for n, x in enumerate(body))
    )
    if all(map(is_figure, names)) and (is_like_counts or len(sources) < len(body)):
        return []  # Counts above a list of links.
    return names if 2 * len(sources.intersection(names)) > max(len(names), len(body), 2) else []
