"""One layer's problem in plain numbers: flows on fixed paths, and the pipes they could ride."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from sparemesh.grooming.measures import pipes_for, price
from sparemesh.model.pipes import Layer

# Arcs in the order of travel.
Path = tuple[int, ...]
# Candidate pipes, by number, that follow one another from a flow's source to its target.
Chain = tuple[int, ...]
# For each flow, how many of its units ride each chain.
Packing = list[dict[Chain, int]]


class Flow(NamedTuple):
    """The paper's weighted demand: traffic in layer 1, and above that the pipes below."""

    path: Path
    units: int


class Problem:
    """The candidates are the sub-paths of the flows, since no other pipe could carry any.

    `room` gives the most pipes that an arc can take, if it has a limit. A flow may ride at most
    `splits` chains. Candidates of several hops are dropped if their hops times the units that
    could ride them come to less than `min_grade`. Those of one hop always stay: they need the
    least room on every arc, so if any packing fits, the one with only them does.
    """

    def __init__(
        self,
        layer: Layer,
        flows: Sequence[Flow],
        room: Mapping[int, int],
        splits: int | None = None,
        min_grade: float = 0.0,
    ) -> None:
        self.layer, self.size = layer, layer.size
        self.flows, self.room, self.splits = flows, room, splits
        traffic: Counter[Path] = Counter()
        for path, units in flows:
            for start, end in _sub_paths(path):
                traffic[path[start:end]] += units
        self.paths = [
            path
            for path, units in traffic.items()
            if len(path) == 1 or len(path) * units >= min_grade
        ]
        self.costs = [price(layer, len(path)) for path in self.paths]
        self.number = {path: number for number, path in enumerate(self.paths)}
        # For each flow, (start, end, pipe) by rising start: the paper's Omega.
        self.spans = [
            [
                (start, end, self.number[path[start:end]])
                for start, end in _sub_paths(path)
                if path[start:end] in self.number
            ]
            for path, _ in flows
        ]
        self.span_count = sum(map(len, self.spans))

    def single_hops(self, flow: int) -> Chain:
        return tuple(self.number[(arc,)] for arc in self.flows[flow].path)

    def is_sound(self, packing: Packing) -> bool:
        """Whether it carries every unit, and its pipes fit the links."""
        taken = arc_loads(map(Flow, self.paths, self.counts(packing)))
        carried = [sum(chains.values()) for chains in packing]
        fits = all(taken[arc] <= room for arc, room in self.room.items())
        return fits and carried == [flow.units for flow in self.flows]

    def loads(self, packing: Packing) -> list[int]:
        loads = [0] * len(self.paths)
        for chains in packing:
            for chain, units in chains.items():
                for pipe in chain:
                    loads[pipe] += units
        return loads

    def counts(self, packing: Packing) -> list[int]:
        return [pipes_for(load, self.size) for load in self.loads(packing)]

    def cost(self, packing: Packing) -> float:
        return math.fsum(map(math.prod, zip(self.counts(packing), self.costs, strict=True)))


def arc_loads(flows: Iterable[Flow]) -> Counter[int]:
    loads: Counter[int] = Counter()
    for path, units in flows:
        loads.update(dict.fromkeys(path, units))
    return loads


def counting_bound(layer: Layer, flows: Sequence[Flow], size: int) -> float:
    """A cost that pipes of `size` units cannot beat.

    Each arc needs pipes for its load. Units that start on an arc need pipes that start there,
    and likewise for ends.
    """

    def needed(part: slice) -> int:
        loads = arc_loads(Flow(path[part], units) for path, units in flows)
        return sum(pipes_for(load, size) for load in loads.values())

    pipes = max(needed(slice(1)), needed(slice(-1, None)))
    return layer.fixed * pipes + layer.per_hop * needed(slice(None))


def _sub_paths(path: Path) -> Iterable[tuple[int, int]]:
    return combinations(range(len(path) + 1), 2)
