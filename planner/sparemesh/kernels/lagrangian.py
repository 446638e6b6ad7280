"""One step of the Lagrangian bound on spare cost."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints, Rows
from sparemesh.kernels.compiler import compiled_in_place
from sparemesh.kernels.spare import (
    Flows,
    Scratch,
    adopt_backup,
    cheapest_backup,
    close_arcs,
    row,
    sum_directions,
)


@compiled_in_place
def cheapest_at_prices(
    graph: Graph,
    failure_links: Rows,
    flows: Flows,
    surcharges: Floats,
    prices: Floats,
    costs: Floats,
    scratch: Scratch,
) -> None:
    """Give each flow alone its cheapest option and backup, at a price for each cell of G.

    An option costs its `surcharges` more. `costs` is left with no more than each flow must pay.
    """
    metric = scratch.metric
    for flow in range(len(flows.bits)):
        first, count = flows.first_option[flow], flows.first_option[flow + 1]
        count, present = count - first, flows.choice[flow] - first
        bits, costs[flow] = max(flows.bits[flow], 1), np.inf
        # The last choice is likely to be good again, which cuts the other searches short.
        for step in range(count):
            option = first + (present + step) % count
            limit, cost = (costs[flow] - surcharges[option]) / bits, surcharges[option]
            hops, failures = 0, row(flows.failures, option)
            if len(failures):
                _price_arcs(prices, failures, flows.bidirectional[flow], metric)
                close_arcs(failure_links, failures, row(flows.closed, flow), metric)
                hops = cheapest_backup(graph, flows, flow, option, limit, scratch, True)
                if hops == 0:
                    continue
                cost += scratch.tree.distance[flows.target[flow]] * flows.bits[flow]
            if cost < costs[flow] and hops >= 0:
                flows.choice[flow] = option
                adopt_backup(flows, flow, scratch.path, hops)
            costs[flow] = min(costs[flow], cost)


@compiled_in_place
def _price_arcs(prices: Floats, failures: Ints, both_ways: bool, metric: Floats) -> None:
    for arc in range(len(metric)):
        metric[arc] = 0.0
    for failure in failures:
        for arc in range(len(metric)):
            metric[arc] += prices[failure, arc]
    if both_ways:
        sum_directions(metric)


@compiled_in_place
def add_provision(flows: Flows, loads: Floats) -> None:
    """Add the G of these flows' backups to `loads`."""
    for flow in range(len(flows.bits)):
        for arc in flows.backups[flow, : flows.hops[flow]]:
            for way in range(1 + flows.bidirectional[flow]):
                for failure in row(flows.failures, flows.choice[flow]):
                    loads[failure, arc ^ way] += flows.bits[flow]
