"""Theorem 1 and PP-DPRA, over least-cost sets of disjoint paths."""

from operator import itemgetter, mul

from sparemesh.capacity.failover import MOST_LANES
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.model.demand import Demand
from sparemesh.partial.formulae import allocate, theorem_one
from sparemesh.partial.multipath import Share
from sparemesh.paths.disjoint import disjoint_sets_for


def pp_dpra(topology: Topology, demand: Demand, weights: Floats) -> list[Share] | None:
    """The paper's answer, which knows no capacities. None if there are no two disjoint paths.

    It is optimal for q up to 1/2, and above that costs at most twice the optimum (theorem 2).
    """
    fraction = demand.protection.fraction
    sets = disjoint_sets_for(topology, demand, weights, 2 if fraction <= 0.5 else MOST_LANES)
    if len(sets) < 2:
        return None
    if fraction <= 0.5:
        return list(map(Share, sets[0] + sets[1], theorem_one(fraction)))

    def spread(paths: list[Ints]) -> tuple[float, list[Share]]:
        costs = [sum(weights[path].tolist()) for path in paths]
        held = allocate(costs, fraction)
        return sum(map(mul, costs, held)), list(map(Share, paths, held))

    return min(map(spread, sets[1:]), key=itemgetter(0))[1]
