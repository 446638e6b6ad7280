"""How a connection with several working paths divides its flows, before and after a failure.

A hash puts each flow in one of 256 slots. Each slot has a lane, which is a working path, and the
lane to which its flows go when that one fails. The slots of a lane share those by their spare.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from sparemesh.model.plan import Connection

SLOTS = 256
MOST_LANES = 8  # The fallback travels in a label's three traffic-class bits.


class Lane(NamedTuple):
    links: tuple[str, ...]
    working: float
    held: float


class Block(NamedTuple):
    """The slots whose number is `first` in the bits of `mask`."""

    first: int
    mask: int
    lane: int
    fallback: int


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


def delivered(lanes: Sequence[Lane], dead: Set[str]) -> float:
    """What passes the lanes' meters when many flows offer the whole bandwidth."""
    is_alive = [dead.isdisjoint(lane.links) for lane in lanes]
    offered = [0.0] * len(lanes)
    for (lane, fallback), mbits in shares_of(lanes).items():
        offered[lane if is_alive[lane] else fallback] += mbits
    return sum(min(lane.held, offered[n]) for n, lane in enumerate(lanes) if is_alive[n])


def blocks_of(lanes: Sequence[Lane]) -> Iterator[Block]:
    """The slots in blocks that one masked match can name: powers of two, the largest first."""
    shares = shares_of(lanes)
    total, reached, taken, counts = sum(shares.values()), 0.0, 0, {}
    for pair, mbits in shares.items():
        reached += mbits
        counts[pair] = round(SLOTS * reached / total) - taken
        taken += counts[pair]
    first, size = 0, SLOTS
    while size:
        for pair, count in counts.items():
            if count & size:
                yield Block(first, SLOTS - size, *pair)
                first += size
        size //= 2
