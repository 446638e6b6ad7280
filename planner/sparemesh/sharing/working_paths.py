"""The other working paths that a connection may take."""

import math
from collections.abc import Iterable

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.interruption import is_interrupted
from sparemesh.kernels.arrays import Ints
from sparemesh.model.demand import Demand
from sparemesh.paths.k_shortest import k_shortest_paths

MOST_OPTIONS = 10


def working_options(
    topology: Topology, demands: Iterable[Demand], stretch: float | None
) -> dict[str, list[Ints]]:
    """For each demand its pinned path, or its shortest few within `stretch` of the shortest."""
    weights = topology.weights
    between: dict[tuple[int, int], list[Ints]] = {}
    options = {}
    for demand in demands:
        if is_interrupted():
            break
        ends = topology.ends(demand)
        if demand.working_path is not None:
            options[demand.id] = [topology.arcs(demand.source, demand.working_path)]
            continue
        if ends not in between:
            paths = k_shortest_paths(topology, weights, ends, MOST_OPTIONS)
            costs = np.array([topology.cost[path].sum() for path in paths])
            limit = math.inf if stretch is None else stretch * costs[0] * (1 + 1e-12)
            between[ends] = [path for path, cost in zip(paths, costs, strict=True) if cost <= limit]
        options[demand.id] = between[ends]
    return options
