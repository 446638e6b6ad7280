"""The chains of pipes that carry each connection of a groomed plan, and each lower pipe."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from sparemesh.model.pipes import Pipe
from sparemesh.model.plan import Connection

_Stop = TypeVar("_Stop", bound=Hashable)
_Leg = TypeVar("_Leg")


class PipeChain(NamedTuple):
    """Pipes that follow one another from end to end, and how many units take them."""

    pipes: tuple[Pipe, ...]
    units: int


class ChainIndex:
    """An index over a plan's pipes. Chains come largest first, and the same for the same pipes."""

    def __init__(self, pipes: Iterable[Pipe] | None) -> None:
        self._aboard: dict[tuple[int, str, int, bool], list[tuple[Pipe, int]]] = defaultdict(list)
        for pipe in pipes or ():
            for cargo in pipe.carries:
                key = pipe.layer, cargo.id, cargo.route, cargo.reverse
                self._aboard[key].append((pipe, cargo.units))

    def of_connection(
        self, connection: Connection, route: int = 0, *, reverse: bool = False
    ) -> list[PipeChain]:
        """The layer 1 pipes under one direction of one working route; none if it is ungroomed."""
        ends = connection.source, connection.target
        return self._chains((1, connection.id, route, reverse), *(ends[::-1] if reverse else ends))

    def of_pipe(self, pipe: Pipe) -> list[PipeChain]:
        """The pipes of the next layer that carry this one; none if it is in the top layer."""
        return self._chains((pipe.layer + 1, pipe.id, 0, False), pipe.source, pipe.target)

    def _chains(self, key: tuple[int, str, int, bool], source: str, target: str) -> list[PipeChain]:
        legs = [
            (pipe.source, pipe.target, pipe, units) for pipe, units in self._aboard.get(key, ())
        ]
        return [PipeChain(*chain) for chain in chains_of(legs, source, target)]


def chains_of(
    legs: list[tuple[_Stop, _Stop, _Leg, int]], source: _Stop, target: _Stop
) -> list[tuple[tuple[_Leg, ...], int]]:
    """Split a flow, given as (from, to, leg, units), into chains of legs, the widest first."""
    left = {number: units for number, (*_, units) in enumerate(legs) if units > 0}
    chains = []
    while found := _widest(legs, left, source).get(target):
        units, numbers = found
        for number in numbers:
            left[number] -= units
        chains.append((tuple(legs[number][2] for number in numbers), units))
    return chains


def _widest(
    legs: list[tuple[_Stop, _Stop, _Leg, int]], left: Mapping[int, int], source: _Stop
) -> dict[_Stop, tuple[int, tuple[int, ...]]]:
    """For each stop within reach, the most units that one chain can bring there, and that chain."""
    best: dict[_Stop, tuple[int, tuple[int, ...]]] = {}
    waiting: list[tuple[_Stop, int, tuple[int, ...]]] = [(source, sum(left.values()), ())]
    while waiting:
        here, width, chain = waiting.pop()
        for number, units in left.items():
            start, end, *_ = legs[number]
            through = min(width, units)
            if start == here and end != source and through > best.get(end, (0,))[0]:
                best[end] = through, (*chain, number)
                waiting.append((end, *best[end]))
    return best
