"""The paper's integer program (section III.A), with each flow as an integer flow over its pipes."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from sparemesh.grooming.chains import chains_of
from sparemesh.grooming.measures import pipes_for
from sparemesh.grooming.problem import Chain, Packing, Problem
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Floats
from sparemesh.solver import Program, StoppedError


def relaxed_bound(problem: Problem, seconds: float, name: str) -> float:
    """The optimum with fractions of pipes allowed, or zero if time runs out."""
    no_start: Packing = [{} for _ in problem.flows]
    try:
        program = _Formulation(problem, no_start, Program(name), integer=False).program
    except StoppedError:
        return 0.0
    # These programs are so degenerate that the simplex method takes many times as long.
    bound = program.solve(time_limit=seconds, solver="ipm").bound
    return bound if math.isfinite(bound) else 0.0


def solve(
    problem: Problem, start: Packing, deadline: Deadline, seed: int, name: str
) -> tuple[Packing, float]:
    """A packing no dearer than `start`, and a cost that none for this problem can beat."""
    try:
        model = _Formulation(problem, start, Program(name), integer=True)
    except StoppedError:
        return start, 0.0
    found = model.program.solve(
        time_limit=deadline.remaining,
        start=np.array(model.start_values, dtype=float),
        random_seed=seed % 2**31,
    )
    bound = found.bound if math.isfinite(found.bound) else 0.0
    if found.values is not None:
        packing = model.packing(found.values)
        # With very large pipes, the solver's tolerance can hide a unit or two.
        if problem.is_sound(packing) and problem.cost(packing) < problem.cost(start):
            return packing, bound
    return start, bound


class _Formulation:
    """Column p is the paper's P_p, the number of pipes p.

    A flow needs no copies to split freely. Only one that could exceed the limit on splits gets
    the paper's virtual demands, each tied to one chain.
    """

    def __init__(self, problem: Problem, start: Packing, program: Program, integer: bool) -> None:
        self.problem, self.program, self.integer = problem, program, integer
        program.add_columns(problem.costs, integer=integer)
        self.start_values = problem.counts(start)
        self.aboard: defaultdict[int, list[int]] = defaultdict(list)
        self.copies = [self._add_flow(flow, chains) for flow, chains in enumerate(start)]
        self._add_pipe_sizes()
        self._add_link_capacities()
        self._add_rounding_cuts()

    def packing(self, values: Floats) -> Packing:
        problem, packing = self.problem, []
        for flow, spans, copies in zip(problem.flows, problem.spans, self.copies, strict=True):
            chains: Counter[Chain] = Counter()
            for copy in copies:
                carried = zip(spans, values[copy].tolist(), strict=True)
                legs = [(*span, round(units)) for span, units in carried]
                chains.update(dict(chains_of(legs, 0, len(flow.path))))
            packing.append(dict(chains))
        return packing

    def _add_flow(self, flow: int, start: dict[Chain, int]) -> list[list[int]]:
        problem, chains = self.problem, list(start.items())
        (path, units), spans = problem.flows[flow], problem.spans[flow]
        # Any flow over these spans comes apart into this many chains at most.
        most_chains = min(units, len(spans) - len(path) + 1)
        if problem.splits and problem.splits < most_chains:
            chains += [(problem.single_hops(flow), 0)] * (problem.splits - len(chains))
            copies = [self._add_virtual_demand(flow, *each) for each in chains]
        else:
            carried = [sum(n for chain, n in chains if pipe in chain) for *_, pipe in spans]
            copies = [self._add_conserved(flow, carried, units)]
        leaving = [column for copy in copies for column in self._leaving(flow, copy)]
        self.program.add_row(leaving, lower=units, upper=units)
        for number, (*_, pipe) in enumerate(spans):
            columns = [copy[number] for copy in copies]
            self.aboard[pipe] += columns
            self._add_share_cut(columns, pipe, units)
        return copies

    def _add_virtual_demand(self, flow: int, chain: Chain, weight: int) -> list[int]:
        units = self.problem.flows[flow].units
        taken = [int(pipe in chain) for *_, pipe in self.problem.spans[flow]]
        carried = self._add_conserved(flow, [weight * each for each in taken], units)
        chosen = self._add_conserved(flow, taken, 1)
        self.program.add_row(self._leaving(flow, chosen), lower=1, upper=1)
        for pair in zip(carried, chosen, strict=True):
            self.program.add_row(pair, [1, -units], upper=0)
        return carried

    def _add_conserved(self, flow: int, start: Sequence[int], most: int) -> list[int]:
        """A column for each span. Equation 1: what leaves a pipe on the way enters another."""
        self.start_values += start
        added = self.program.add_columns([0.0] * len(start), upper=most, integer=self.integer)
        columns: list[int] = added.tolist()
        signs: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for column, (first, last, _) in zip(columns, self.problem.spans[flow], strict=True):
            signs[first][column], signs[last][column] = -1, 1
        for stop in range(1, len(self.problem.flows[flow].path)):
            self.program.add_row(signs[stop], list(signs[stop].values()), lower=0, upper=0)
        return columns

    def _leaving(self, flow: int, columns: list[int]) -> list[int]:
        spans = zip(columns, self.problem.spans[flow], strict=True)
        return [column for column, (start, *_) in spans if start == 0]

    def _add_share_cut(self, columns: list[int], pipe: int, units: int) -> None:
        """A flow that rides a pipe in full pays for whole pipes, and not for its share of them.

        This closes the gap of the paper's example 3 without dropping the pipe.
        """
        size = self.problem.size
        whole, rest = divmod(units, size)
        if rest:
            weights = [1] * len(columns) + [-rest]
            self.program.add_row([*columns, pipe], weights, upper=whole * (size - rest))

    def _add_pipe_sizes(self) -> None:
        """Equation 2."""
        for pipe, columns in self.aboard.items():
            weights = [1] * len(columns) + [-self.problem.size]
            self.program.add_row([*columns, pipe], weights, upper=0)

    def _add_link_capacities(self) -> None:
        """Equation 3."""
        over = defaultdict(list)
        for pipe, path in enumerate(self.problem.paths):
            for arc in path:
                over[arc].append(pipe)
        for arc, room in self.problem.room.items():
            self.program.add_row(over[arc], upper=room)

    def _add_rounding_cuts(self) -> None:
        """Flows that cross, start on or end on an arc need a whole number of pipes there."""
        needs: Counter[tuple[str, int]] = Counter()
        serving: defaultdict[tuple[str, int], set[int]] = defaultdict(set)
        for (path, units), spans in zip(self.problem.flows, self.problem.spans, strict=True):
            first, last = ("start", path[0]), ("end", path[-1])
            crossings = [("cross", arc) for arc in path]
            needs.update(dict.fromkeys([first, last, *crossings], units))
            for start, end, pipe in spans:
                ends = [first] * (start == 0) + [last] * (end == len(path))
                for place in crossings[start:end] + ends:
                    serving[place].add(pipe)
        for place, units in needs.items():
            self.program.add_row(sorted(serving[place]), lower=pipes_for(units, self.problem.size))
