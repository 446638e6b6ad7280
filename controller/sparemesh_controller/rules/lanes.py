"""How a connection with several working paths divides its flows, before and after a failure.

A hash puts each flow in one of 256 slots. Each slot has a lane, which is a working path, and the
lane to which its flows go when that one fails. The slots of a lane share those by their spare.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sparemesh.capacity.failover import MOST_LANES, Lane, shares_of

SLOTS = 256
SCOUT_CLASS = MOST_LANES - 1


class Block(NamedTuple):
    """The slots whose number is `first` in the bits of `mask`."""

    first: int
    mask: int
    lane: int
    fallback: int


def class_of(lane: int, fallback: int) -> int:
    """The traffic class by which a lane's packets name their fallback. Scouts have the last."""
    return lane if fallback == SCOUT_CLASS else fallback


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
