"""The k shortest loop-free paths."""

import math

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.yen import shortest_paths


def k_shortest_paths(
    topology: Topology, weights: Floats, ends: tuple[int, int], most: int, limit: float = math.inf
) -> list[Ints]:
    """Up to `most` paths that weigh less than `limit`, lightest first. Infinity forbids an arc.

    Costs one run of Dijkstra's algorithm for each hop of each path (Yen's algorithm).
    """
    paths, hops = shortest_paths(topology.graph, weights, *ends, most, limit)
    return [path[:length].copy() for path, length in zip(paths, hops.tolist(), strict=True)]
