"""Counts of nodes and links above the rows, as RWA and RSA simulators keep their networks."""

import re
from dataclasses import dataclass, field

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import naturally, whole
from sparemesh.formats.records.numbering import counted_from
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tables.sheet import Row

_LABEL = re.compile(r"(?i)[#|]?(?:n|m|num\w*|of|no\.?|\w*(?:node|vert|link|edge|arc)\w*)?[ :=|]*")


@dataclass
class Counted:
    """The rows under the `counts`. Those of `node_rows` list the nodes first."""

    counts: list[Row]
    nodes: int | None
    rows: list[Row]
    node_rows: list[Row] = field(default_factory=list)

    def add_nodes(self, raw: RawNetwork) -> None:
        """In the order of their numbers, and with those that no link mentions."""
        source, place = raw.source, self.counts[0].place
        names = {end for link in raw.links for end in link.ends}
        names |= {str(row[0]) for row in self.node_rows}
        numbers = [number for name in names if (number := whole(name)) is not None]
        count = self.nodes or len(names)
        if len(numbers) == len(names) < count and max(numbers) <= count < 10 * len(names) + 10:
            first = counted_from(numbers, count, source)
            names |= set(map(str, range(first, first + count)))
            source.note("kept nodes that the count includes, and no link reaches", place)
        if len(names) != count:
            source.note(f"it counts {count:,} nodes, but has {len(names):,}", place)
        if numbers:
            source.found(
                "numbering", str(min(n for name in names if (n := whole(name)) is not None))
            )
        for name in sorted(names - raw.nodes.keys(), key=naturally):
            raw.add_node(place, name)


def counts_in(row: Row) -> list[int]:
    """The figures of a row such as "14 21" or "nodes: 14". None, if it holds anything else."""
    if len(row.cells) > 6:
        return []
    words = re.split(r"[\s:=]+", " ".join(map(str, row.filled)))
    numbers = [number for word in words if (number := whole(word)) is not None]
    is_plain = all(whole(word) is not None or _LABEL.fullmatch(word) for word in words)
    return numbers if is_plain and len(numbers) <= 2 else []


def counted(rows: list[Row], source: Source, *, of_links: bool) -> Counted | None:
    """The rows without their counts, if they start with such."""
    stated = source.hints.get("format")
    if len(rows) < 2 or stated == "list":
        return None
    is_narrower = len(rows[0].cells) != len(rows[-1].cells)
    figures, top = _leading_counts(rows, source) if of_links or is_narrower else ([], 0)
    if not figures:
        return None
    counts, body = rows[:top], rows[top:]
    if len(figures) == 1 and figures[0] < len(body) - 1 and len(counts_in(body[figures[0]])) == 1:
        size = figures[0]
        figures, counts = [size, *counts_in(body[size])], [*counts, body[size]]
        return _checked(Counted(counts, size, body[size + 1 :], body[:size]), figures[1], source)
    if len(figures) == 1:
        is_of_rows = figures[0] == len(body) != len({x for row in body for x in row.cells[:2]})
        return Counted(counts, None if is_of_rows else figures[0], body)
    nodes, links = figures
    lists_nodes = len(body) == nodes + links and len({row[0] for row in body[:nodes]}) == nodes > 1
    are_pairs = len(body[0].cells) == len(body[-1].cells) == 2
    if lists_nodes and links and not are_pairs and not _is_directed(nodes, links, body):
        return Counted(counts, nodes, body[nodes:], body[:nodes])
    is_like_a_row = top == 1 and len(rows[0].cells) == len(body[-1].cells) == 2
    if is_like_a_row and stated != "counted" and not _are_counts(rows[0], body, source):
        return None
    return _checked(Counted(counts, nodes, body), links, source)


def _leading_counts(rows: list[Row], source: Source) -> tuple[list[int], int]:
    """The one or two counts, and how many rows they take. A third is of slots or the like."""
    figures, top = counts_in(rows[0]), 1
    while 0 < len(figures) == top < min(3, len(rows) - 1) and len(counts_in(rows[top])) == 1:
        figures, top = figures + counts_in(rows[top]), top + 1
    if not figures and len(rows[0].cells) == 3 and None not in map(whole, rows[0].cells):
        names = {cell for row in rows[1:] for cell in row.cells[:2]}
        if [*map(whole, rows[0].cells[:2])] == [len(names), len(rows) - 1]:
            remark = "took the first row for the counts of nodes and links"
            source.assume("format", "counted", remark, "list", rows[0].place)
            figures = [whole(cell) or 0 for cell in rows[0].cells]
    if figures[2:]:
        source.note("ignored the figure after the counts of nodes and links", rows[top - 1].place)
    return figures[:2], top


def _is_directed(nodes: int, links: int, body: list[Row]) -> bool:
    """A ring with each direction listed has as many rows as its nodes and links together."""
    ends = {(row[0], row[1]) for row in body}
    return nodes == links and all(pair[::-1] in ends for pair in ends)


def _checked(found: Counted, promised: int, source: Source) -> Counted:
    given = len(found.rows)
    is_square = given == found.nodes == len(found.rows[0].cells) > 2
    # Either may count a link once for each direction.
    if promised in (given, 2 * given, given / 2) or is_square:
        return found
    complaint = f"it promises {promised:,} rows, but {given:,} follow"
    if source.hints.get("format") != "counted":
        remedy = f"if none is missing, give {source.flag({'format': 'counted'})}"
        raise source.error(found.counts[-1].place, f"{complaint}; {remedy}")
    source.note(complaint, found.counts[-1].place)
    return found


def _are_counts(row: Row, body: list[Row], source: Source) -> bool:
    """Two numbers above pairs of numbers could be a link themselves."""
    nodes, links = counts_in(row)
    names = {str(cell) for each in body for cell in each.cells}
    numbers = [number for name in names if (number := whole(name)) is not None]
    counts_links, counts_nodes = (
        links in (len(body), 2 * len(body), len(body) / 2),
        nodes == len(names),
    )
    if len(numbers) < len(names):
        return counts_links or counts_nodes
    counts_nodes = counts_nodes and max(numbers) <= nodes
    is_link = nodes != links and {nodes, links} <= set(numbers)
    is_link = is_link and not any({*map(whole, each.cells)} == {nodes, links} for each in body)
    if counts_links and counts_nodes and not is_link and (links == len(body) or links > nodes + 1):
        remark = f"took the first row for the counts of {nodes} nodes and {links} links"
        return source.assume("format", "counted", remark, "list", row.place) == "counted"
    may_count = (
        links == len(body) and (counts_nodes or (nodes >= max(numbers) and not is_link))
    ) or (counts_nodes and links > max(numbers) + 1)
    readings = {"counted": "the counts of nodes and links", "list": "a link"}
    doubt = f"{nodes} {links} could be"
    return may_count and source.settle("format", readings, doubt, row.place) == "counted"
