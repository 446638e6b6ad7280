"""Least-cost sets of disjoint paths."""

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.min_cost_flow import disjoint_flows, paths_in
from sparemesh.model.demand import Demand


def disjoint_path_sets(
    topology: Topology, weights: Floats, ends: tuple[int, int], most: int, *, by_node: bool
) -> list[list[Ints]]:
    """For k = 1, 2... up to `most`, the k disjoint paths of least total weight, lightest first.

    The paths share no link, and with `by_node` no node but their ends. The list stops at the
    largest k for which such paths exist. Weights are positive, and infinity forbids an arc.
    Costs `most` runs of Dijkstra's algorithm.
    """
    flows = disjoint_flows(topology.split_graph, weights, *ends, most, by_node)
    return [_paths_in(topology, flow, weights, ends) for flow in flows]


def disjoint_sets_for(
    topology: Topology, demand: Demand, weights: Floats, most: int | None = None
) -> list[list[Ints]]:
    """The same for a demand: by node if it covers nodes, and by default for every k there is."""
    ends, start = topology.ends(demand), topology.graph.start
    degree = int(min(start[end + 1] - start[end] for end in ends))
    by_node = "node" in demand.protection.failures
    return disjoint_path_sets(topology, weights, ends, min(degree, most or degree), by_node=by_node)


def _paths_in(topology: Topology, flow: Ints, weights: Floats, ends: tuple[int, int]) -> list[Ints]:
    rows, hops = paths_in(topology.graph, flow, *ends)
    paths = [row[:length].copy() for row, length in zip(rows, hops.tolist(), strict=True)]
    return sorted(paths, key=lambda path: sum(weights[path].tolist()))
