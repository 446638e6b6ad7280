"""The paper's greedy family (section V): open the pipe with the best grade, fill it, repeat."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from sparemesh.grooming.measures import pipes_for
from sparemesh.grooming.problem import Chain, Packing, Problem, arc_loads
from sparemesh.grooming.settings import Grade
from sparemesh.interruption import is_overdue

# From a pipe's hops, the share of it that waiting traffic would fill, and its cost.
# A pipe that is graded zero is never opened.
GRADES: dict[Grade, Callable[[int, float, float], float]] = {
    "half-full": lambda hops, fill, cost: hops * fill * (fill >= 0.5),
    "length-traffic": lambda hops, fill, cost: hops * fill,
    "full": lambda hops, fill, cost: hops * (fill == 1),
    "payoff": lambda hops, fill, cost: hops * fill * fill / (cost or 1.0),
}


@dataclass
class _Part:
    """Units of one flow that ride together. Bit n of `covered` is set once hop n has a pipe."""

    units: int
    covered: int = 0
    pipes: tuple[tuple[int, int], ...] = ()


def pack_greedily(problem: Problem, grade: Grade) -> Packing:
    """What no graded pipe takes goes hop by hop, for which room is kept at every step."""
    return _Greedy(problem, grade).run()


class _Greedy:
    def __init__(self, problem: Problem, grade: Grade) -> None:
        self.problem, self.rule = problem, GRADES[grade]
        self.parts = [[_Part(flow.units)] for flow in problem.flows]
        self.waiting = arc_loads(problem.flows)
        self.opened: Counter[int] = Counter()
        self.riders: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for flow, spans in enumerate(problem.spans):
            for start, end, pipe in spans:
                if end - start > 1:
                    self.riders[pipe].append((flow, start, (1 << end) - (1 << start)))

    def run(self) -> Packing:
        # Grades only fall, so one that is still right when it reaches the top is the best.
        queue = [(-self._grade(pipe), pipe) for pipe in self.riders]
        heapq.heapify(queue)
        while queue and not is_overdue():
            stale, pipe = heapq.heappop(queue)
            grade = self._grade(pipe)
            if grade and (grade < -stale or self._open(pipe)):
                heapq.heappush(queue, (-grade, pipe))
        return [self._finished(flow) for flow in range(len(self.parts))]

    def _candidates(self, pipe: int) -> list[tuple[_Part, int, int, int]]:
        return [
            (part, flow, start, hops)
            for flow, start, hops in self.riders[pipe]
            for part in self.parts[flow]
            if not part.covered & hops
        ]

    def _grade(self, pipe: int) -> float:
        problem = self.problem
        traffic = sum(part.units for part, *_ in self._candidates(pipe))
        fill = min(traffic, problem.size) / problem.size
        return self.rule(len(problem.paths[pipe]), fill, problem.costs[pipe])

    def _open(self, pipe: int) -> bool:
        """Fill as many of this pipe as the traffic can, or else one; unless the links forbid."""
        problem, size = self.problem, self.problem.size
        candidates = self._candidates(pipe)
        # First those for which this pipe completes most of the way.
        candidates.sort(key=lambda each: (self._hops_left(*each[:2]), -each[0].units))
        traffic = sum(part.units for part, *_ in candidates)
        space = max(1, traffic // size) * size
        boarding, load = [], 0
        splits: Counter[int] = Counter()
        for part, flow, start, hops in candidates:
            units = min(part.units, space - load)
            may_split = not problem.splits or len(self.parts[flow]) + splits[flow] < problem.splits
            if not load and not may_split:
                units = part.units
                space = max(space, pipes_for(units, size) * size)
            if units == part.units or (units and may_split):
                boarding.append((part, flow, start, hops, units))
                splits[flow] += units < part.units
                load += units
        count, path = pipes_for(load, size), problem.paths[pipe]
        if not load or any(
            self.opened[arc] + count + pipes_for(self.waiting[arc] - load, size) > problem.room[arc]
            for arc in path
            if arc in problem.room
        ):
            return False
        for part, flow, start, hops, units in boarding:
            if units < part.units:
                self.parts[flow].append(_Part(part.units - units, part.covered, part.pipes))
            part.units, part.covered = units, part.covered | hops
            part.pipes += ((start, pipe),)
        self.opened.update(dict.fromkeys(path, count))
        self.waiting.subtract(dict.fromkeys(path, load))
        return True

    def _hops_left(self, part: _Part, flow: int) -> int:
        return len(self.problem.flows[flow].path) - part.covered.bit_count()

    def _finished(self, flow: int) -> dict[Chain, int]:
        hops = list(enumerate(self.problem.single_hops(flow)))
        chains: Counter[Chain] = Counter()
        for part in self.parts[flow]:
            gaps = [(hop, pipe) for hop, pipe in hops if not part.covered >> hop & 1]
            chains[tuple(pipe for _, pipe in sorted([*part.pipes, *gaps]))] += part.units
        return dict(chains)
