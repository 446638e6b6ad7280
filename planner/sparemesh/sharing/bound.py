"""A lower bound on the cost of shared spare, for given working paths, with no solver.

Split each arc's cost over the failures in any way. An arc's spare is at least any weighted mean of
its row of G, so no plan costs less than every backup on its own cheapest path at those prices.
Moving the prices towards the failures that load an arc most approaches the bound of the linear
relaxation. Capacities are left out, which can only lower the bound.
"""

import math
from collections.abc import Iterable

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_bits
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Floats
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.lagrangian import cheapest_at_prices
from sparemesh.model.plan import Connection
from sparemesh.sharing.annealing import typical_sizes, usual_passes
from sparemesh.sharing.assignment import Assignment

_STEPS_FOR_EACH_PASS = 2
_RATE = 0.05


def spare_cost_bound(assignment: Assignment, deadline: Deadline) -> float:
    """In cost times bits a second. Takes about as long as the annealing."""
    topology, flows = assignment.topology, assignment.flows
    if not len(flows.failures.items):
        return 0.0
    size = typical_sizes(assignment)[0]
    score = np.zeros(assignment.spare.provision.shape)
    mean_prices, loads = score.copy(), score.copy()
    best = 0.0

    def cost_at(prices: Floats) -> float:
        loads[:] = 0
        links = assignment.failure_links
        return cheapest_at_prices(topology.graph, links, flows, prices, loads, assignment.scratch)

    for step in range(1, _STEPS_FOR_EACH_PASS * usual_passes(assignment) + 1):
        prices = np.exp(np.maximum(score - score.max(axis=0), -50))
        prices *= topology.cost / prices.sum(axis=0)
        # The mean of the prices swings less than they do, and it is what is routed on.
        mean_prices += (prices - mean_prices) * (2 / (step + 1))
        best = max(best, cost_at(mean_prices))
        score += loads * (_RATE / size)
        if deadline.has_passed:
            break
    return rounded_up(assignment, best)


def unshared_bound(topology: Topology, connections: Iterable[Connection]) -> float:
    """The same for backups that share nothing: each on its shortest path, whatever the room."""
    total = 0.0
    for each in connections:
        working = topology.arcs(each.source, each.working[0].links)
        closed = topology.tabu(topology.failures_hitting(each, working))
        costs = np.where(closed, np.inf, topology.cost)
        cost = costs[shortest_path(topology.graph, costs, *topology.ends(each))].sum()
        total += float(cost) * to_bits(each.promised_bandwidth) * (1 + each.bidirectional)
    return total


def spare_grain(assignment: Assignment) -> int:
    """All shared spare comes in multiples of this many bits a second."""
    return max(1, int(np.gcd.reduce(assignment.flows.bits)))


def rounded_up(assignment: Assignment, bound: float) -> float:
    """The bound, raised to the next cost that a plan could have."""
    costs = assignment.topology.cost
    if costs.max() > 1e11 or (costs % 1).any() or not costs.any():
        return bound
    # The costs that are whole numbers have no common factor.
    grain = (2 if assignment.flows.bidirectional.all() else 1) * spare_grain(assignment)
    return float(math.ceil(bound / grain * (1 - 1e-9) - 1e-6) * grain)
