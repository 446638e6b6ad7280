"""The array shapes that the ledger and the compiled kernels share.

Link `l` has two arcs: `2 * l` from its source to its target and `2 * l + 1` back, so `arc ^ 1`
is the opposite direction. Bandwidth is in whole bits a second.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NONE = -1
MOST_CHANNELS = 2**16
# So that three links of 1/39 still fit in an MCFP of 3/39.
MCFP_SLACK = 1e-12


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


class Rows(NamedTuple):
    """Lists of uneven length: row `r` is `items[start[r] : start[r + 1]]`."""

    start: Ints
    items: Ints


def rows_of(lists: Sequence[Sequence[int]] | Sequence[Ints]) -> Rows:
    start = np.zeros(len(lists) + 1, dtype=np.int64)
    np.cumsum([len(row) for row in lists], out=start[1:])
    if len(lists) and all(isinstance(row, np.ndarray) for row in lists):
        return Rows(start, np.concatenate(lists).astype(np.int64, copy=False))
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


class TopologyArrays(NamedTuple):
    """A topology's arrays of the same names."""

    graph: Graph
    split_graph: Graph
    failure_links: Rows
    failures_at: Rows
    delays: Floats


class ChannelArrays(NamedTuple):
    """The sharing tables as the kernels see them. A bit set is a row of 64-bit words.

    `vacant[arc]` and `spare[arc]` are sets of channels, and a channel in neither carries traffic
    or does not exist. `promised[arc, channel]` is a set of links, and `held[arc, channel]` the
    size of that spare channel. Of an arc's `total` channels, `used` are not vacant.
    """

    vacant: Ints
    spare: Ints
    promised: Ints
    held: Ints
    total: Ints
    used: Ints
