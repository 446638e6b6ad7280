"""Least-cost sets of disjoint paths."""

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.kernels.min_cost_flow import least_cost_flows
from sparemesh.model.demand import Demand


def disjoint_path_sets(
    topology: Topology, weights: Floats, ends: tuple[int, int], most: int, *, by_node: bool
) -> list[list[Ints]]:
    """For k = 1, 2... up to `most`, the k disjoint paths of least total weight, lightest first.

    The paths share no link, and with `by_node` no node but their ends. The list stops at the
    largest k for which such paths exist. Weights are positive, and infinity forbids an arc.
    Costs `most` runs of Dijkstra's algorithm.
    """
    source, target = ends
    nodes = len(topology.node_ids)
    usable = np.isfinite(weights)
    cost = np.concatenate((np.where(usable, weights, 0.0), np.zeros(nodes)))
    capacity = np.concatenate((usable, np.full(nodes, 1 if by_node else most)))
    flows = least_cost_flows(topology.split_graph, cost, capacity, 2 * source + 1, 2 * target, most)
    return [_paths_in(topology, flow[: topology.arc_count], weights, ends) for flow in flows]


def disjoint_sets_for(
    topology: Topology, demand: Demand, weights: Floats, most: int | None = None
) -> list[list[Ints]]:
    """The same for a demand: by node if it covers nodes, and by default for every k there is."""
    ends, start = topology.ends(demand), topology.graph.start
    degree = int(min(start[end + 1] - start[end] for end in ends))
    by_node = "node" in demand.protection.failures
    return disjoint_path_sets(topology, weights, ends, min(degree, most or degree), by_node=by_node)


def _paths_in(topology: Topology, flow: Ints, weights: Floats, ends: tuple[int, int]) -> list[Ints]:
    """Take a flow apart. With positive weights a least-cost flow has no cycle to step around."""
    source, target = ends
    head = topology.heads
    leaving: dict[int, list[int]] = {}
    for arc in np.flatnonzero(flow).tolist():
        leaving.setdefault(head[arc ^ 1], []).append(arc)
    paths = []
    for first in leaving[source]:
        path = [first]
        while (node := head[path[-1]]) != target:
            path.append(leaving[node].pop())
        paths.append(ints(path))
    return sorted(paths, key=lambda path: sum(weights[path].tolist()))
