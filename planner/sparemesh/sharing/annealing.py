"""The default search: backup updates against a soft maximum, cooled until it is the hard one."""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.interruption import Deadline, is_interrupted
from sparemesh.kernels.arrays import Floats
from sparemesh.kernels.soft_maximum import SoftMaximum, soft_pass
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.multistart import best_of, cores
from sparemesh.sharing.ssr import settle

# Temperatures are in units of a typical flow.
_HOT, _COLD = 3.0, 0.12
_CALM = 0.1
# How fast a cell of G gains or loses weight by its history, and the most that it can lose, as logs.
_LEARNING, _MOST_FORGOTTEN = 0.1, 4.0
# The steps of a shake: progress of the cooling, noise, and how far links' costs are disturbed.
_SHAKE = np.column_stack(
    (np.linspace(0.7, 1, 6), np.geomspace(0.5, _CALM, 6), np.linspace(0.3, 0, 6))
)


class _Chain(NamedTuple):
    """It cools between these temperatures for a `share` of its passes, and then shakes."""

    hot: float
    cold: float
    share: float


# Many flows gain most from slow cooling. A few on each link are still fluid where that ends, so
# they need a colder chain, and to be shaken afterwards.
_CHAINS = (_Chain(6.0, 0.6, 1.0), _Chain(2.0, 0.15, 0.9))
_COOLING_NOISE = 0.03
_PASSES_FOR_AN_OPTION, _PASSES_FOR_A_FLOW = 10, 50
# Flows times arcs times passes: about five seconds of a chain. Many flows need few passes.
_MOST_WORK, _FEWEST_PASSES = 120_000_000, 3
_PASSES_FOR_ARCS = {36: 700, 90: 420, 200: 260, 2000: 14}


def usual_passes(topology: Topology) -> int:
    """Fewer on large networks, where each takes longer; not fewer for more flows."""
    arcs, passes = np.log(list(_PASSES_FOR_ARCS.items())).T
    return round(math.exp(np.interp(math.log(max(topology.arc_count, 1)), arcs, passes)))


def useful_passes(start: Assignment) -> int:
    """A handful of flows settles in far fewer."""
    return min(usual_passes(start.topology), _PASSES_FOR_A_FLOW * max(len(start.connections), 1))


def most_options(topology: Topology) -> int:
    """A pass tries one other working path for each flow, so more would go untried."""
    return max(4, usual_passes(topology) // _PASSES_FOR_AN_OPTION)


def cooling(passes: int, deadline: Deadline, share: float = 0.9) -> Iterator[float]:
    """Progress from 0 to 1: over so many passes, or with a time limit over a share of the time."""
    if not deadline.is_set:
        yield from (step / (passes - 1) for step in range(passes) if not is_interrupted())
        return
    whole = deadline.remaining
    while (spent := whole - deadline.remaining) < share * whole:
        yield spent / (share * whole)


class BackupAnnealer:
    """Runs soft passes over copies of an assignment, at temperatures that suit its flows' sizes."""

    def __init__(self, assignment: Assignment, random: np.random.Generator) -> None:
        self._random = random
        self._weight = np.empty(assignment.spare.provision.shape)
        self._bias = np.ones(assignment.spare.provision.shape)
        self._total = np.empty(assignment.topology.arc_count)
        scatter = random.normal(size=8192 + assignment.topology.arc_count)
        self._noise = cache(lambda spread: np.exp(spread * scatter))
        self._priceless = np.full(len(assignment.connections), math.inf)
        self._large, self._small = typical_sizes(assignment)

    def temperature(self, progress: float, hot: float = _HOT, cold: float = _COLD) -> float:
        return float((hot * self._large) ** (1 - progress) * (cold * self._small) ** progress)

    def learn(self, assignment: Assignment, temperature: float) -> None:
        """Let failures that keep an arc at its peak weigh more there: the method of multipliers.

        The weights tend to the prices of the linear relaxation. Cooling alone would find those
        only at temperatures at which no large flow can move any more.
        """
        spare, bias = assignment.spare, self._bias
        below = np.maximum((spare.provision - spare.shared) / temperature, -3)
        bias *= np.exp(_LEARNING * below, out=below)
        np.maximum(bias / bias.max(axis=0, initial=0), math.exp(-_MOST_FORGOTTEN), out=bias)

    def run(
        self,
        assignment: Assignment,
        temperature: float,
        prices: Floats | None = None,
        worth: Floats | None = None,
        noise: float = _CALM,
    ) -> None:
        """One pass in a new random order, with `prices` in place of the links' costs."""
        spare, flows = assignment.spare, len(assignment.connections)
        if prices is not None:
            spare = spare._replace(cost=prices, tie_break=1e-6 * float(prices.mean()) or 1e-6)
        draws, order = self._random.integers(2**40, size=flows), self._random.permutation(flows)
        soft = SoftMaximum(
            temperature,
            self._weight,
            self._total,
            self._noise(noise),
            draws,
            self._priceless if worth is None else worth,
            assignment.is_limited,
            self._bias,
        )
        graph = assignment.topology.graph
        soft_pass(
            graph,
            assignment.failure_links,
            spare,
            soft,
            assignment.flows,
            order,
            assignment.scratch,
        )


def typical_sizes(assignment: Assignment) -> tuple[float, float]:
    """The sizes of flow that have a quarter of all bandwidth above them, and a tenth below."""
    sizes = np.sort(assignment.flows.bits[assignment.flows.bits > 0]).astype(float)
    if not len(sizes):
        return 1.0, 1.0
    large, small = sizes[np.searchsorted(np.cumsum(sizes), np.array([0.75, 0.1]) * sizes.sum())]
    return large, small


def anneal(start: Assignment, seed: int, deadline: Deadline) -> Assignment:
    """The best assignment that any chain passes through; never worse than the start."""
    count = max(cores(), len(_CHAINS)) if deadline.is_set else len(_CHAINS)
    if _affordable_passes(start) < useful_passes(start):
        count = 1  # Chance evens out over so many flows, and more chains would only take memory.
    chains = [partial(_run, start, chain, deadline) for chain in islice(cycle(_CHAINS), count)]
    return best_of(chains, seed, fallback=start)


def _passes_for(start: Assignment) -> int:
    passes = useful_passes(start)
    # Uneven flows pack slowly, and with no choice of path a pass is quick.
    if len(start.flows.budgets) == len(start.connections) and len(set(typical_sizes(start))) > 1:
        passes += passes // 3
    return min(passes, _affordable_passes(start))


def _affordable_passes(start: Assignment) -> int:
    return max(_MOST_WORK // (len(start.connections) * start.topology.arc_count), _FEWEST_PASSES)


def _run(
    start: Assignment, chain: _Chain, deadline: Deadline, random: np.random.Generator
) -> Assignment:
    annealer, passes = BackupAnnealer(start, random), _passes_for(start)
    assignment, best = start.copy(), start
    clock = cooling(passes, deadline)
    for progress in clock:
        temperature = annealer.temperature(min(progress / chain.share, 1), chain.hot, chain.cold)
        annealer.run(assignment, temperature, noise=_COOLING_NOISE)
        annealer.learn(assignment, temperature)
        # While it is hot, an assignment is never the best.
        if progress > 0.4 * chain.share and assignment.rank < best.rank:
            best = assignment if progress >= chain.share else assignment.copy()
        if progress >= chain.share:
            break
    best = start.copy() if best is start else best
    # This also shortens every backup that can be shortened for nothing.
    settling = 2 + passes // 20 if passes >= 10 else 1
    settle(best, random, settling)
    cooled = best
    for _ in clock:
        assignment = best.copy()
        tilt = random.normal(size=start.topology.arc_count // 2).repeat(2)
        for (progress, noise, disturbance), _ in zip(_SHAKE, clock, strict=False):
            prices = start.topology.cost * np.exp(disturbance * tilt)
            annealer.run(assignment, annealer.temperature(progress), prices, noise=noise)
        settle(assignment, random, 1)
        best = min(assignment, best, key=lambda each: each.rank)
    if best is not cooled:
        settle(best, random, settling)
    return best
