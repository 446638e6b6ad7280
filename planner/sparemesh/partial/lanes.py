"""How a connection with several working paths divides its traffic when some of them fail."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sparemesh.model.plan import Connection


class Lane(NamedTuple):
    links: tuple[str, ...]
    working: float
    held: float


def lanes_of(connection: Connection) -> list[Lane]:
    """The working paths in their order, and then any paths that hold only spare."""
    working: defaultdict[tuple[str, ...], float] = defaultdict(float)
    held = working.copy()
    for route in connection.working:
        working[route.links] += route.bandwidth
    for route in connection.working + connection.backup:
        held[route.links] += route.bandwidth
    return [Lane(links, working[links], amount) for links, amount in held.items()]


def shares_of(lanes: Sequence[Lane]) -> dict[tuple[int, int], float]:
    """The Mbit/s that are on each lane and would fall back on each other."""
    shares = {}
    for number, lane in enumerate(lanes):
        others = {n: other for n, other in enumerate(lanes) if n != number}
        apart = {n: other for n, other in others.items() if set(other.links).isdisjoint(lane.links)}
        takers = apart or others
        weights = {n: other.held - other.working for n, other in takers.items()}
        if sum(weights.values()) <= 1e-9 * lane.held:
            weights = {n: other.held for n, other in takers.items()}
        for fallback, weight in weights.items():
            shares[number, fallback] = lane.working * weight / sum(weights.values())
    return shares
