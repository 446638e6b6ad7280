"""Local search: empty a pipe, put its traffic back the cheapest way, and anneal."""

import math
import random
from collections import defaultdict

from sparemesh.grooming.problem import Chain, Packing, Problem
from sparemesh.interruption import Deadline, is_overdue

# Temperatures, as shares of the cost of a pipe of one hop.
_HOT, _COLD = 0.25, 0.03
_MOST_LIFTED = 6
_MOVES_BETWEEN_CLOCKS = 64


def improve(
    problem: Problem, start: Packing, moves: int, rng: random.Random, deadline: Deadline
) -> Packing:
    """The best packing met in this many moves, or by the deadline."""
    return LocalSearch(problem, start, rng).run(moves, deadline)


def mend_splits(problem: Problem, packing: Packing) -> Packing:
    """Put each split flow on one chain where that costs nothing, since splits cost switch rules."""
    if is_overdue():
        return packing
    search = LocalSearch(problem, packing, random.Random(0))
    for flow in search.movable:
        search.mend(flow)
    return search.packing


class LocalSearch:
    """Plain Python on purpose: a small network is done before Numba could have been loaded."""

    def __init__(self, problem: Problem, start: Packing, rng: random.Random) -> None:
        self.problem, self.rng = problem, rng
        self.packing: Packing = [{} for _ in start]
        self.loads = [0] * len(problem.paths)
        self.cost = 0.0
        self.room = dict(problem.room)
        self.limited = [[arc for arc in path if arc in self.room] for path in problem.paths]
        # Flows of one hop have no choice, so they are never listed as riders.
        self.riders: list[dict[tuple[int, Chain], None]] = [{} for _ in problem.paths]
        self.movable = [flow for flow, (path, _) in enumerate(problem.flows) if len(path) > 1]
        self.neighbours: defaultdict[int, list[int]] = defaultdict(list)
        for flow in self.movable:
            for *_, pipe in problem.spans[flow]:
                self.neighbours[pipe].append(flow)
        self.scale = problem.layer.fixed + problem.layer.per_hop
        self.journal: list[tuple[int, Chain, int]] = []
        for flow, chains in enumerate(start):
            for chain, units in chains.items():
                self._shift(flow, chain, units)

    def run(self, moves: int, deadline: Deadline) -> Packing:
        best, least = [dict(chains) for chains in self.packing], self.cost
        if not self.movable or not self.scale:
            return best
        changed: set[int] = set()
        allowed, hot = deadline.remaining, _HOT * self.scale
        temperature = hot
        for move in range(moves):
            if not move % _MOVES_BETWEEN_CLOCKS:
                if deadline.has_passed:
                    break
                # Cool by the count of moves, unless the clock is clearly going to end first.
                by_clock = 1 - 1.25 * deadline.remaining / allowed if deadline.is_set else 0
                temperature = hot * (_COLD / _HOT) ** max(move / moves, by_clock)
            ceiling = self.cost - temperature * math.log(1 - self.rng.random())
            if self._replace(self._victims(), ceiling, self.problem.splits):
                changed.update(flow for flow, _, _ in self.journal)
                if self.cost < least - 1e-9 * self.scale:
                    least = self.cost
                    while changed:
                        flow = changed.pop()
                        best[flow] = dict(self.packing[flow])
        return best

    def mend(self, flow: int) -> None:
        if len(self.packing[flow]) > 1:
            self._replace([(flow, chain) for chain in self.packing[flow]], self.cost, splits=1)

    def _replace(
        self, victims: list[tuple[int, Chain]], ceiling: float, splits: int | None
    ) -> bool:
        """Lift some traffic and put it back; undo that if the cost passes the ceiling."""
        self.journal = journal = []
        lifted: dict[int, int] = {}
        for flow, chain in victims:
            units = self.packing[flow][chain]
            lifted[flow] = lifted.get(flow, 0) + units
            self._shift(flow, chain, -units)
            journal.append((flow, chain, -units))
        order = list(self._destinations(lifted).items())
        self.rng.shuffle(order)
        if all(self._insert(flow, units, ceiling, splits) for flow, units in order):
            return True
        for flow, chain, units in reversed(journal):
            self._shift(flow, chain, -units)
        return False

    def _destinations(self, lifted: dict[int, int]) -> dict[int, int]:
        """The flows that the lifted units go back to."""
        return lifted

    def _any_flow(self) -> int:
        return self.rng.choice(self.movable)

    def _victims(self) -> list[tuple[int, Chain]]:
        """The riders of a pipe, with a flow that could ride it and some that share its links."""
        choice, packing = self.rng.choice, self.packing
        flow = self._any_flow()
        chain = choice(list(packing[flow]))
        victims = list(self.riders[choice(chain)])
        if len(victims) > _MOST_LIFTED:
            victims = self.rng.sample(victims, _MOST_LIFTED)
        for _ in range(self.rng.randrange(3)):
            other = choice(self.neighbours[choice(self.problem.spans[flow])[2]] or [flow])
            victims += [(other, each) for each in packing[other]]
        return list(dict.fromkeys(victims))

    def _insert(self, flow: int, left: int, ceiling: float, splits: int | None) -> bool:
        size, chance = self.problem.size, self.rng.random
        while left:
            units = left
            if not splits or len(self.packing[flow]) + 1 < splits:
                if left > size:
                    units = left - left % size
                elif chance() < 0.5:
                    units = 1 + int(chance() * left)
            chain = self._cheapest(flow, units)
            if not chain:
                return False
            if units < left:
                units += min(left - units, *[-(self.loads[pipe] + units) % size for pipe in chain])
            self._shift(flow, chain, units)
            self.journal.append((flow, chain, units))
            if self.cost > ceiling:
                return False
            left -= units
        return True

    def _cheapest(self, flow: int, units: int) -> Chain:
        """The chain that adds least cost, give or take some noise; none if links are full."""
        problem, loads, chance = self.problem, self.loads, self.rng.random
        size, costs, limited = problem.size, problem.costs, self.limited
        noise = 0.1 * self.scale
        hops = len(problem.flows[flow].path)
        least = [0.0] + [math.inf] * hops
        chains: list[Chain] = [()] * (hops + 1)
        for start, end, pipe in problem.spans[flow]:
            cost = least[start]
            # This is `pipes_for` of what exceeds the vacant places, spelled out for speed.
            beyond = units - (-loads[pipe] % size)
            if beyond > 0:
                more = -(-beyond // size)
                cost += more * costs[pipe]
                if limited[pipe] and any(self.room[arc] < more for arc in limited[pipe]):
                    continue
            if cost < least[end] and (cost := cost + noise * chance()) < least[end]:
                least[end], chains[end] = cost, (*chains[start], pipe)
        return chains[hops]

    def _shift(self, flow: int, chain: Chain, units: int) -> None:
        """Put units on a chain, or take them off if negative."""
        chains, loads, size = self.packing[flow], self.loads, self.problem.size
        before = chains.get(chain, 0)
        if after := before + units:
            chains[chain] = after
        else:
            del chains[chain]
        is_movable = len(self.problem.spans[flow]) > 1
        for pipe in chain:
            load = loads[pipe]
            loads[pipe] = load + units
            if more := (load + units - 1) // size - (load - 1) // size:
                self.cost += more * self.problem.costs[pipe]
                for arc in self.limited[pipe]:
                    self.room[arc] -= more
            if not after:
                self.riders[pipe].pop((flow, chain), None)
            elif is_movable and not before:
                self.riders[pipe][flow, chain] = None
