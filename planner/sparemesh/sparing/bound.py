"""A lower bound on the cost of shared spare, for given working paths, with no solver.

Split each arc's cost over the failures in any way. An arc's spare is at least any weighted mean of
its row of G, so no plan costs less than every backup on its own cheapest path at those prices.
Moving the prices towards the failures that load an arc most approaches the bound of the linear
relaxation. Capacities are left out, which can only lower the bound.
"""

import math

import numpy as np

from sparemesh.arrays import Floats
from sparemesh.interruption import Deadline
from sparemesh.kernels.duality import cheapest_at_prices
from sparemesh.sparing.annealing import typical_sizes, usual_passes
from sparemesh.sparing.layout import Layout

_STEPS_FOR_EACH_PASS = 2
_RATE = 0.05
_COST_STEPS = 1_000_000


def spare_cost_bound(layout: Layout, deadline: Deadline) -> float:
    """In cost times bits a second. Takes about as long as the annealing."""
    topology, flows = layout.topology, layout.flows
    if not len(flows.bits):
        return 0.0
    size = typical_sizes(layout)[0]
    score = np.zeros(layout.spare.provision.shape)
    mean_prices, loads = score.copy(), score.copy()
    best = 0.0

    def cost_at(prices: Floats) -> float:
        loads[:] = 0
        links = layout.failure_links
        return cheapest_at_prices(topology.graph, links, flows, prices, loads, layout.scratch)

    for step in range(1, _STEPS_FOR_EACH_PASS * usual_passes(layout) + 1):
        prices = np.exp(np.maximum(score - score.max(axis=0), -50))
        prices *= topology.cost / prices.sum(axis=0)
        # The mean of the prices swings less than they do, and it is what is routed on.
        mean_prices += (prices - mean_prices) * (2 / (step + 1))
        best = max(best, cost_at(mean_prices))
        score += loads * (_RATE / size)
        if deadline.has_passed:
            break
    return rounded_up(layout, best)


def spare_grain(layout: Layout) -> int:
    """All shared spare comes in multiples of this many bits a second."""
    return max(1, int(np.gcd.reduce(layout.flows.bits)))


def rounded_up(layout: Layout, bound: float) -> float:
    """The bound, raised to the next cost that a plan could have."""
    steps = layout.topology.cost * _COST_STEPS
    if steps.max() > 2**53 or not np.allclose(steps, steps.round(), rtol=0, atol=1e-6):
        return bound
    directions = 2 if layout.flows.bidirectional.all() else 1
    grain = directions * spare_grain(layout) * int(np.gcd.reduce(steps.round().astype(np.int64)))
    grain_cost = grain / _COST_STEPS
    return math.ceil(bound / grain_cost * (1 - 1e-9) - 1e-6) * grain_cost if grain else bound
