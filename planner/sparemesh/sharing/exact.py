"""The arc-flow integer program for spare capacity allocation (Liu and Tipper, equations 3 to 8)."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sparemesh.capacity.units import UNLIMITED
from sparemesh.errors import InputError
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.spare import forbid, post, row
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.bound import rounded_up, spare_grain
from sparemesh.solver import Program, StoppedError

MAX_VARIABLES = 3_000_000
_FINEST_GRAIN = 1000


def is_within_reach(assignment: Assignment) -> bool:
    return _variables(assignment) <= MAX_VARIABLES


def _variables(assignment: Assignment) -> int:
    return len(assignment.connections) * assignment.topology.arc_count


def solve_exactly(
    start: Assignment, deadline: Deadline, *, warm: bool = True
) -> tuple[Assignment, float]:
    """The best backups found for these working paths, and a bound on their spare's cost."""
    if not start.connections:
        return start, 0.0
    if not is_within_reach(start):
        raise InputError(
            f"the exact model would have {_variables(start):,} variables, over the limit of"
            f" {MAX_VARIABLES:,}; use --bound to see how good the plan is"
        )
    try:
        model = _Model(start)
    except StoppedError:
        return start, 0.0
    first = model.values_of(start) if warm else None
    solution = model.program.solve(time_limit=deadline.remaining, start=first)
    bound = rounded_up(start, solution.bound * model.unit) if math.isfinite(solution.bound) else 0.0
    if solution.values is not None:
        found = model.assignment_of(solution.values)
        # The solver's tolerances are not the ledger's, so its answer must earn its place.
        if found.rank < start.rank and (found.spare.shared <= found.spare.room).all():
            return found, bound
    return start, bound


class _Model:
    """A binary q for each flow and each arc that is not tabu, and a spare s for each arc.

    If every flow is bidirectional, both directions of a link need the same, and share one s.
    Backups that share nothing add to s whatever fails.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self.program = Program("Exact spare")
        topology, bits = assignment.topology, assignment.flows.bits
        self._fold = int(assignment.flows.bidirectional.all())
        # Spare in whole grains lets the solver round its bound up, which closes the last gap.
        is_coarse = bits.max() <= _FINEST_GRAIN * spare_grain(assignment)
        self.unit = spare_grain(assignment) if is_coarse else float(bits.mean())
        room = (assignment.spare.room + assignment.unshared).reshape(-1, 1 + self._fold).min(axis=1)
        most = np.where(room > UNLIMITED // 2, math.inf, room / self.unit)
        costs = topology.cost.reshape(-1, 1 + self._fold).sum(axis=1)
        upper = np.floor(most + 1e-9) if is_coarse else most
        self._spare = self.program.add_columns(costs, upper=upper, integer=is_coarse)
        self._uses = [self._add_flow(flow) for flow in range(len(bits))]
        self._add_provision()

    def _add_flow(self, flow: int) -> Ints:
        """Equations 6 and 7. Returns the flow's column for each arc, or -1 where it has none."""
        flows, graph = self._assignment.flows, self._assignment.topology.graph
        source, target = flows.source[flow], flows.target[flow]
        closed = np.zeros(len(graph.head))
        forbid(self._assignment.failure_links, row(flows.failures, flows.choice[flow]), closed)
        tails = graph.head[np.arange(len(closed)) ^ 1]
        usable = np.flatnonzero((closed == 0) & (graph.head != source) & (tails != target))
        columns = np.full(len(closed), -1)
        columns[usable] = self.program.add_columns(np.zeros(len(usable)), upper=1, integer=True)
        for node in range(len(graph.start) - 1):
            leaving = graph.leaving[graph.start[node] : graph.start[node + 1]]
            both = np.concatenate((columns[leaving], columns[leaving ^ 1]))
            signs = np.repeat([1.0, -1.0], len(leaving))
            supply = float(node == source) - float(node == target)
            self.program.add_row(both[both >= 0], signs[both >= 0], lower=supply, upper=supply)
        return columns

    def _add_provision(self) -> None:
        """Equations 4 and 5: s is at least each entry of its row of G."""
        flows = self._assignment.flows
        hit_by = defaultdict(list)
        for flow in np.flatnonzero(flows.shares).tolist():
            for failure in row(flows.failures, flows.choice[flow]).tolist():
                hit_by[failure].append(flow)
        uses = np.array(self._uses)
        self._shared = self._spare
        if not flows.shares.all():
            self._shared = self.program.add_columns(np.zeros(len(self._spare)))
            for place, columns, sizes in self._loads(uses, np.flatnonzero(~flows.shares).tolist()):
                both = [self._shared[place], self._spare[place]]
                self.program.add_row(np.append(columns, both), np.append(sizes, [1, -1]), upper=0)
        for hit in hit_by.values():
            for place, columns, sizes in self._loads(uses, hit):
                if len(columns):
                    terms = np.append(columns, self._shared[place]), np.append(sizes, -1)
                    self.program.add_row(*terms, upper=0)

    def _loads(self, uses: Ints, some: list[int]) -> Iterator[tuple[int, Ints, Floats]]:
        """For each s, the columns of these flows that load it, and by how much."""
        flows = self._assignment.flows
        sizes, theirs = np.tile(flows.bits[some] / self.unit, 2), uses[some]
        returning = np.where(flows.bidirectional[some, None], theirs, -1)
        for arc in range(0, uses.shape[1], 1 + self._fold):
            columns = np.concatenate((theirs[:, arc], returning[:, arc ^ 1]))
            yield arc >> self._fold, columns[columns >= 0], sizes[columns >= 0]

    def values_of(self, assignment: Assignment) -> Floats:
        values, shared = np.zeros(self.program.column_count), assignment.spare.shared
        values[self._shared] = shared[:: 1 + self._fold] / self.unit
        values[self._spare] = (shared + assignment.unshared)[:: 1 + self._fold] / self.unit
        for columns, backup, hops in zip(
            self._uses, assignment.flows.backups, assignment.flows.hops, strict=True
        ):
            values[columns[backup[:hops]]] = 1
        return values

    def assignment_of(self, values: Floats) -> Assignment:
        """A path through each flow's arcs, which may also hold cycles that cost nothing."""
        assignment = self._assignment.without_backups()
        flows = assignment.flows
        for flow, columns in enumerate(self._uses):
            weights = np.where((columns >= 0) & (values[columns] > 0.5), 1.0, np.inf)
            ends = flows.source[flow], flows.target[flow]
            path = shortest_path(assignment.topology.graph, weights, *ends)
            flows.backups[flow, : len(path)], flows.hops[flow] = path, len(path)
            if flows.shares[flow]:
                failures = row(flows.failures, flows.choice[flow])
                post(assignment.spare, path, failures, flows.bits[flow], flows.bidirectional[flow])
        assignment.spare.room[:] -= assignment.unshared
        return assignment
