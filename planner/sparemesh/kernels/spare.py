"""Successive survivable routing: the link metric, and passes of backup updates.

From Liu and Tipper, "Successive Survivable Routing for Node Failures", section IV.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Flags, Floats, Graph, Ints, Rows
from sparemesh.kernels.compiler import compiled_in_place, inlined, inner
from sparemesh.kernels.dijkstra import PathTree, explore, explore_from_both_ends, read_path
from sparemesh.kernels.limited_path import Budget, Labels, find_path

_MANY_NODES = 100


class Spare(NamedTuple):
    """The ledger's arrays of the same names, and the price of each arc and each hop."""

    provision: Ints
    shared: Ints
    room: Ints
    cost: Floats
    tie_break: float


class Flows(NamedTuple):
    """Connections whose paths may move. `bits` is the paper's M, and `shares` is false for 1+1.

    Flow `r` has the options `first_option[r]` up to the next flow's first, each a working path
    with its row of U. It is on option `choice[r]`, or on none if that is negative. Its backup, its
    row of Q, is `backups[r, : hops[r]]`. That keeps off the flow's `closed` arcs, and within the
    hops and delay of its option's `budgets`.
    """

    source: Ints
    target: Ints
    working_bits: Ints
    bits: Ints
    bidirectional: Flags
    shares: Flags
    first_option: Ints
    working_paths: Rows
    failures: Rows
    closed: Rows
    budgets: Floats
    choice: Ints
    backups: Ints
    hops: Ints


class Scratch(NamedTuple):
    """Memory for one thread's backup updates: its searches, two arrays of arcs, and a path."""

    tree: PathTree
    needed: Ints
    metric: Floats
    path: Ints
    labels: Labels
    back: PathTree


@inlined
def row(rows: Rows, number: int) -> Ints:
    return rows.items[rows.start[number] : rows.start[number + 1]]


@compiled_in_place
def spare_needed(provision: Ints, failures: Ints, bits: int, needed: Ints) -> None:
    """For each arc, the spare that these failures would need with `bits` more sent there."""
    for arc in range(len(needed)):
        needed[arc] = bits
    for failure in failures:
        for arc in range(len(needed)):
            needed[arc] = max(needed[arc], provision[failure, arc] + bits)


@compiled_in_place
def link_metric(spare: Spare, needed: Ints, bits: int, bidirectional: bool, metric: Floats) -> None:
    """The paper's v_r: what each arc's spare would rise by, in cost for each bit of the flow."""
    shared, room, cost = spare.shared, spare.room, spare.cost
    per_bit = 1.0 / max(bits, 1)
    for arc in range(len(metric)):
        rise = max(needed[arc] - shared[arc], 0) * per_bit
        metric[arc] = rise * cost[arc] + spare.tie_break if needed[arc] <= room[arc] else np.inf
    if bidirectional:
        sum_directions(metric)


@compiled_in_place
def sum_directions(metric: Floats) -> None:
    for link in range(len(metric) // 2):
        metric[2 * link] = metric[2 * link + 1] = metric[2 * link] + metric[2 * link + 1]


@compiled_in_place
def forbid(failure_links: Rows, failures: Ints, metric: Floats) -> None:
    """Close the tabu links, the flow's row of T: those that fail along with its working path."""
    for failure in failures:
        for link in row(failure_links, failure):
            metric[2 * link] = metric[2 * link + 1] = np.inf


@compiled_in_place
def close_arcs(failure_links: Rows, failures: Ints, closed: Ints, metric: Floats) -> None:
    """Close all that a backup may not take."""
    forbid(failure_links, failures, metric)
    for arc in closed:
        metric[arc] = np.inf


@inner
def cheapest_backup(
    graph: Graph,
    flows: Flows,
    flow: int,
    option: int,
    limit: float,
    scratch: Scratch,
    any_tie: bool,
) -> int:
    """`find_path` for this option, by the scratch's metric and into its path."""
    budget = Budget(flows.budgets[option, 0], flows.budgets[option, 1])
    tree, _, metric, path, labels, back = scratch
    source, target = flows.source[flow], flows.target[flow]
    if budget.hops < np.inf or budget.delay < np.inf:
        return find_path(graph, metric, source, target, limit, budget, tree, labels, path)
    # Handing over the labels would take longer than most searches do.
    if any_tie and len(path) >= _MANY_NODES:
        is_found = explore_from_both_ends(graph, metric, source, target, limit, tree, back)
    else:
        is_found = explore(graph, metric, source, target, limit, tree)
    return read_path(graph, tree.via, source, target, path) if is_found else 0


@inner
def adopt_backup(flows: Flows, flow: int, path: Ints, hops: int) -> None:
    flows.hops[flow] = hops
    for position in range(hops):
        flows.backups[flow, position] = path[position]


@inner
def occupy(spare: Spare, path: Ints, bits: int, both_ways: bool) -> None:
    for arc in path:
        for way in range(1 + both_ways):
            spare.room[arc ^ way] -= bits


@compiled_in_place
def peak(provision: Ints, arc: int) -> int:
    highest = 0
    for failure in range(len(provision)):
        highest = max(highest, provision[failure, arc])
    return highest


@compiled_in_place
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
                shared[arc] = peak(provision, arc)


@compiled_in_place
def price_to_beat(metric: Floats, backup: Ints) -> float:
    """Just under the backup's price: only a strict gain moves it, so that the passes end."""
    present = 0.0 if len(backup) else np.inf
    for arc in backup:
        present += metric[arc]
    return present * (1 - 1e-12)


@compiled_in_place
def ssr_pass(
    graph: Graph, failure_links: Rows, spare: Spare, flows: Flows, order: Ints, scratch: Scratch
) -> int:
    """Give each shared flow in turn its cheapest backup, given all others. Count the moves."""
    needed, metric = scratch.needed, scratch.metric
    moved = 0
    for flow in order:
        if flows.choice[flow] < 0 or not flows.shares[flow]:
            continue
        failures = row(flows.failures, flows.choice[flow])
        if not len(failures):
            continue
        bits, both_ways = flows.bits[flow], flows.bidirectional[flow]
        backup = flows.backups[flow]
        post(spare, backup[: flows.hops[flow]], failures, -bits, both_ways)
        spare_needed(spare.provision, failures, bits, needed)
        link_metric(spare, needed, bits, both_ways, metric)
        close_arcs(failure_links, failures, row(flows.closed, flow), metric)
        to_beat = price_to_beat(metric, backup[: flows.hops[flow]])
        # Among equals the paper's methods take what a scheme or a user's router would.
        hops = cheapest_backup(graph, flows, flow, flows.choice[flow], to_beat, scratch, False)
        if hops > 0:
            adopt_backup(flows, flow, scratch.path, hops)
            moved += 1
        post(spare, backup[: flows.hops[flow]], failures, bits, both_ways)
    return moved
