"""Successive survivable routing: the link metric, and passes of backup updates.

From Liu and Tipper, "Successive Survivable Routing for Node Failures", section IV.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.arrays import Flags, Floats, Graph, Ints, Rows
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.dijkstra import explore, new_search, trace


class Spare(NamedTuple):
    """The ledger's arrays of the same names, and the price of each arc and each hop."""

    provision: Ints
    shared: Ints
    room: Ints
    cost: Floats
    tie_break: float


class Flows(NamedTuple):
    """Connections whose backups may move. `failures` is the paper's U, and `bits` its M.

    The backup of flow `r`, its row of Q, is `backups[r, : hops[r]]`.
    """

    source: Ints
    target: Ints
    bits: Ints
    bidirectional: Flags
    failures: Rows
    backups: Ints
    hops: Ints


@compiled
def spare_needed(provision: Ints, failures: Ints, bits: int, needed: Ints) -> None:
    """For each arc, the spare that these failures would need with `bits` more sent there."""
    for arc in range(len(needed)):
        needed[arc] = bits
    for failure in failures:
        for arc in range(len(needed)):
            needed[arc] = max(needed[arc], provision[failure, arc] + bits)


@compiled
def link_metric(spare: Spare, needed: Ints, bits: int, bidirectional: bool, metric: Floats) -> None:
    """The paper's v_r: what each arc's spare would rise by, in cost for each bit of the flow."""
    shared, room, cost = spare.shared, spare.room, spare.cost
    per_bit = 1.0 / max(bits, 1)
    for arc in range(len(metric)):
        rise = max(needed[arc] - shared[arc], 0) * per_bit
        metric[arc] = rise * cost[arc] + spare.tie_break if needed[arc] <= room[arc] else np.inf
    if bidirectional:
        for arc in range(0, len(metric), 2):
            metric[arc] = metric[arc + 1] = metric[arc] + metric[arc + 1]


@compiled
def forbid(failure_links: Rows, failures: Ints, metric: Floats) -> None:
    """Close the tabu links, the flow's row of T: those that fail along with its working path."""
    for failure in failures:
        for position in range(failure_links.start[failure], failure_links.start[failure + 1]):
            link = failure_links.items[position]
            metric[2 * link] = metric[2 * link + 1] = np.inf


@compiled
def post(spare: Spare, path: Ints, failures: Ints, bits: int, bidirectional: bool) -> None:
    """Add a backup's part of G, or take it away if `bits` is negative."""
    provision, shared = spare.provision, spare.shared
    for forward in path:
        for way in range(1 + bidirectional):
            arc = forward ^ way
            highest = 0
            for failure in failures:
                highest = max(highest, provision[failure, arc])
                provision[failure, arc] += bits
            if bits > 0:
                shared[arc] = max(shared[arc], highest + bits)
            elif highest == shared[arc]:
                peak = 0
                for failure in range(len(provision)):
                    peak = max(peak, provision[failure, arc])
                shared[arc] = peak


@compiled
def ssr_pass(graph: Graph, failure_links: Rows, spare: Spare, flows: Flows, order: Ints) -> int:
    """Give each flow in turn its cheapest backup, given all others. Return how many moved."""
    search = new_search(graph)
    needed = np.empty(len(spare.shared), np.int64)
    metric = np.empty(len(spare.shared))
    moved = 0
    for flow in order:
        failures = flows.failures.items[flows.failures.start[flow] : flows.failures.start[flow + 1]]
        source, target = flows.source[flow], flows.target[flow]
        bits, both_ways = flows.bits[flow], flows.bidirectional[flow]
        backup = flows.backups[flow]
        post(spare, backup[: flows.hops[flow]], failures, -bits, both_ways)
        spare_needed(spare.provision, failures, bits, needed)
        link_metric(spare, needed, bits, both_ways, metric)
        forbid(failure_links, failures, metric)
        present = 0.0 if flows.hops[flow] else np.inf
        for arc in backup[: flows.hops[flow]]:
            present += metric[arc]
        # Only a strict gain moves a backup, so the passes end.
        to_beat = present * (1 - 1e-12)
        if explore(graph, metric, source, target, to_beat, search):
            flows.hops[flow] = trace(graph, search.via, source, target, backup)
            moved += 1
        post(spare, backup[: flows.hops[flow]], failures, bits, both_ways)
    return moved
