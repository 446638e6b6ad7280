"""A lower bound on the cost of shared spare, for given choices of working path, with no solver.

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
from sparemesh.kernels.lagrangian import add_provision, cheapest_at_prices
from sparemesh.model.plan import Connection
from sparemesh.paths.limits import PathLimits
from sparemesh.sharing.annealing import typical_sizes, usual_passes
from sparemesh.sharing.assignment import Assignment

_STEPS_FOR_EACH_PASS = 5
_FIRST_RATE, _LAST_RATE = 0.15, 0.05


def spare_cost_bound(assignment: Assignment, deadline: Deadline) -> float:
    """On the cost of spare, plus any rise in that of working paths. In cost times bits a second.

    Takes a few times as long as the annealing.
    """
    if not len(assignment.flows.failures.items):
        return 0.0
    alone = assignment.copy()
    topology, flows, surcharges = alone.topology, alone.flows, alone.surcharges
    size, costs = typical_sizes(assignment)[0], np.empty(len(flows.bits))
    score = np.zeros(assignment.spare.provision.shape)
    mean_prices, loads = score.copy(), score.copy()
    best = -math.inf
    rates = np.geomspace(_FIRST_RATE, _LAST_RATE, _STEPS_FOR_EACH_PASS * usual_passes(topology))
    for step, rate in enumerate(rates.tolist(), start=1):
        prices = np.exp(np.maximum(score - score.max(axis=0), -50))
        prices *= topology.cost / prices.sum(axis=0)
        # The mean of the prices swings less than they do, and it is what is routed on.
        mean_prices += (prices - mean_prices) * (2 / (step + 1))
        links = alone.failure_links
        cheapest_at_prices(
            topology.graph, links, flows, surcharges, mean_prices, costs, alone.scratch
        )
        best, loads[:] = max(best, float(costs.sum())), 0
        add_provision(flows, loads)
        score += loads * (rate / size)
        if deadline.has_passed:
            break
    return rounded_up(assignment, best)


def unshared_bound(topology: Topology, connections: Iterable[Connection]) -> float:
    """The same for backups that share nothing: each on its shortest path, whatever the room."""
    total = 0.0
    for each in connections:
        working = topology.arcs(each.source, each.working[0].links)
        failures = topology.failures_hitting(each, working)
        costs = np.where(topology.tabu(failures), np.inf, topology.cost)
        cost = costs[PathLimits(topology, each).shortest_backup(costs, failures)].sum()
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
    if assignment.surcharges.any():
        grain = math.gcd(grain, *map(round, np.unique(assignment.surcharges).tolist()))
    return float(math.ceil(bound / grain * (1 - 1e-9) - 1e-6) * grain)
