"""One step of the Lagrangian bound on spare cost."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Rows
from sparemesh.kernels.compiler import compiled_in_place
from sparemesh.kernels.dijkstra import explore, read_path
from sparemesh.kernels.spare import Flows, Scratch, forbid, row, sum_directions


@compiled_in_place
def cheapest_at_prices(
    graph: Graph, failure_links: Rows, flows: Flows, prices: Floats, loads: Floats, scratch: Scratch
) -> float:
    """Route every backup alone, at a price for each cell of G. Add G to `loads`; give the cost."""
    tree, _, metric, path = scratch
    total = 0.0
    for flow in range(len(flows.bits)):
        failures, both_ways = row(flows.failures, flows.choice[flow]), flows.bidirectional[flow]
        for arc in range(len(metric)):
            metric[arc] = 0.0
        for failure in failures:
            for arc in range(len(metric)):
                metric[arc] += prices[failure, arc]
        if both_ways:
            sum_directions(metric)
        forbid(failure_links, failures, metric)
        source, target = flows.source[flow], flows.target[flow]
        if explore(graph, metric, source, target, np.inf, tree):
            total += tree.distance[target] * flows.bits[flow]
            for arc in path[: read_path(graph, tree.via, source, target, path)]:
                for way in range(1 + both_ways):
                    for failure in failures:
                        loads[failure, arc ^ way] += flows.bits[flow]
    return total
