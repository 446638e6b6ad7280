"""The array shapes that the ledger and the compiled kernels share.

Link `l` has two arcs: `2 * l` from its source to its target and `2 * l + 1` back, so `arc ^ 1`
is the opposite direction. Bandwidth is counted in whole bits a second, which keeps sums exact.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

BITS_PER_MBIT = 1_000_000
# Finite, so that the ordinary capacity check also stands between a sum and its overflow.
UNLIMITED = 2**62


def to_bits(mbits: float) -> int:
    """Round down, bar floating-point dust, so that three thirds still fit in one."""
    return int(mbits * BITS_PER_MBIT + 1e-3)


def to_mbits(bits: int | np.int64) -> float:
    return int(bits) / BITS_PER_MBIT


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


class Rows(NamedTuple):
    """Lists of uneven length: row `r` is `items[start[r] : start[r + 1]]`."""

    start: Ints
    items: Ints


def rows_of(lists: Sequence[Sequence[int]] | Sequence[Ints]) -> Rows:
    start = np.zeros(len(lists) + 1, dtype=np.int64)
    np.cumsum([len(row) for row in lists], out=start[1:])
    return Rows(start, ints(chain.from_iterable(lists)))


class Graph(NamedTuple):
    """A directed multigraph whose arcs come in opposite pairs.

    The arcs that leave node `n` are `leaving[start[n] : start[n + 1]]`.
    """

    start: Ints
    leaving: Ints
    head: Ints


def graph_of(node_count: int, edges: Iterable[tuple[int, int]]) -> Graph:
    head = ints(node for tail, tip in edges for node in (tip, tail))
    tails = head[np.arange(len(head)) ^ 1]
    leaving = np.argsort(tails, kind="stable")
    return Graph(np.searchsorted(tails[leaving], np.arange(node_count + 1)), leaving, head)
