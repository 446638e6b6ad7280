"""Links from formats that list each direction on its own."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from sparemesh.formats.files.source import Source


@dataclass
class Entry:
    """A node, link or demand as a file has it. Two arcs of one `circuit` are one link."""

    place: str
    fields: dict[str, Any]
    circuit: Hashable = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.fields["source"], self.fields["target"]


def _figures(arc: Entry) -> Hashable:
    return tuple(arc.fields.get(field) for field in ("capacity", "cost", "length"))


def paired(arcs: list[Entry], source: Source) -> list[Entry]:
    """One link for each arc and its reverse. Among parallel arcs, like goes with like."""
    reverse_of: dict[int, int] = {}
    likenesses: tuple[Callable[[Entry], Hashable], ...] = (
        lambda arc: id(arc) if arc.circuit is None else ("circuit", arc.circuit),
        _figures,
        lambda arc: None,
    )
    for likeness in likenesses:
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for number, arc in enumerate(arcs):
            if number in reverse_of:
                continue
            if opposite := waiting[arc.ends[::-1], likeness(arc)]:
                other = opposite.popleft()
                reverse_of |= {number: other, other: number}
            else:
                waiting[arc.ends, likeness(arc)].append(number)
    if reverse_of:
        source.note(f"made one link of each arc and its reverse ({len(reverse_of):,} arcs)")
    links = []
    for number, arc in enumerate(arcs):
        if number not in reverse_of:
            source.note("an arc with no reverse became a two-way link", arc.place)
            links.append(arc)
        elif number < reverse_of[number]:
            links.append(_joined(arc, arcs[reverse_of[number]], source))
    return links


def _joined(arc: Entry, reverse: Entry, source: Source) -> Entry:
    fields = reverse.fields | arc.fields
    for field, careful in (("capacity", min), ("channels", min), ("cost", max), ("length", max)):
        values = {each.fields[field] for each in (arc, reverse) if field in each.fields}
        if len(values) > 1:
            fields[field] = careful(values)
        if values and not math.isclose(min(values), max(values)):
            which = "smaller" if careful is min else "larger"
            source.note(f"took the {which} {field} where the two directions differ", arc.place)
    if "srlgs" in arc.fields and "srlgs" in reverse.fields:
        groups = [*arc.fields["srlgs"], *reverse.fields["srlgs"]]
        fields["srlgs"] = list(dict.fromkeys(groups))
    return Entry(arc.place, fields)
