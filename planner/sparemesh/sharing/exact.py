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
from sparemesh.kernels.spare import close_arcs, post, row
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.bound import rounded_up, spare_grain
from sparemesh.sharing.ssr import settle
from sparemesh.solver import Program, StoppedError

MAX_VARIABLES = 3_000_000
_FINEST_GRAIN = 1000


def is_within_reach(assignment: Assignment) -> bool:
    return _variables(assignment) <= MAX_VARIABLES


def _variables(assignment: Assignment) -> int:
    return len(assignment.flows.budgets) * assignment.topology.arc_count


def solve_exactly(
    start: Assignment, deadline: Deadline, *, warm: bool = True
) -> tuple[Assignment, float]:
    """The best backups and working paths, and a bound as `spare_cost_bound` gives."""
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
        return start, -math.inf
    first = model.values_of(start) if warm else None
    solution = model.program.solve(time_limit=deadline.remaining, start=first)
    bound = solution.bound * model.unit
    bound = rounded_up(start, bound) if math.isfinite(bound) else -math.inf
    if solution.values is not None:
        found = model.assignment_of(solution.values)
        # The solver's tolerances are not the ledger's, so its answer must earn its place.
        is_sound = found and (found.spare.shared <= found.spare.room).all()
        if found and is_sound and found.rank[:2] < start.rank[:2]:
            settle(
                found, np.random.default_rng(0)
            )  # The solver does not care how long backups are.
            return found, bound
    return start, bound


class _Model:
    """A binary q for each option and each arc that is not tabu, and a spare s for each arc.

    If every flow is bidirectional, both directions of a link need the same, and share one s.
    Backups that share nothing add to s whatever fails. A further binary picks each option.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self.program = program = Program("Exact spare")
        topology, flows = assignment.topology, assignment.flows
        self._fold = int(flows.bidirectional.all())
        self._owners = np.repeat(np.arange(len(flows.bits)), np.diff(flows.first_option))
        # Spare in whole grains lets the solver round its bound up, which closes the last gap.
        is_coarse = flows.bits.max() <= _FINEST_GRAIN * spare_grain(assignment)
        self.unit = spare_grain(assignment) if is_coarse else float(flows.bits.mean())
        costs = topology.cost.reshape(-1, 1 + self._fold).sum(axis=1)
        self._spare = program.add_columns(costs, integer=is_coarse)
        self._picks = program.add_columns(assignment.surcharges / self.unit, upper=1, integer=True)
        for picks in np.split(self._picks, flows.first_option[1:-1]):
            program.add_row(picks, lower=1, upper=1)
        self._uses = [self._add_backup(option) for option in range(len(self._owners))]
        self._add_provision()
        self._add_capacities(is_coarse)

    def _add_backup(self, option: int) -> Ints:
        """Equations 6 and 7. Returns the option's column for each arc, or -1 where it has none."""
        flows, topology = self._assignment.flows, self._assignment.topology
        flow, graph, pick = self._owners[option], topology.graph, self._picks[option]
        source, target = flows.source[flow], flows.target[flow]
        closed, columns = np.zeros(len(graph.head)), np.full(len(graph.head), -1)
        if not len(row(flows.failures, option)):
            return columns
        failure_links = self._assignment.failure_links
        close_arcs(failure_links, row(flows.failures, option), row(flows.closed, flow), closed)
        tails = graph.head[np.arange(len(closed)) ^ 1]
        usable = np.flatnonzero((closed == 0) & (graph.head != source) & (tails != target))
        columns[usable] = self.program.add_columns(np.zeros(len(usable)), upper=1, integer=True)
        for node in range(len(graph.start) - 1):
            leaving = graph.leaving[graph.start[node] : graph.start[node + 1]]
            terms = np.concatenate((columns[leaving], columns[leaving ^ 1], [pick]))
            supply = float(node == source) - float(node == target)
            signs = np.append(np.repeat([1.0, -1.0], len(leaving)), -supply)
            is_there = (terms >= 0) & (signs != 0)
            self.program.add_row(terms[is_there], signs[is_there], lower=0, upper=0)
        for steps, most in zip(
            (np.ones(len(tails)), topology.delays), flows.budgets[option], strict=True
        ):
            if most < math.inf:
                terms = np.append(columns[usable], pick)
                self.program.add_row(terms, np.append(steps[usable], -most), upper=0)
        return columns

    def _add_provision(self) -> None:
        """Equations 4 and 5: s is at least each entry of its row of G."""
        flows, shares = self._assignment.flows, self._assignment.flows.shares[self._owners]
        hit_by = defaultdict(list)
        for option in np.flatnonzero(shares).tolist():
            for failure in row(flows.failures, option).tolist():
                hit_by[failure].append(option)
        uses = np.array(self._uses)
        self._shared = self._spare
        if not shares.all():
            self._shared = self.program.add_columns(np.zeros(len(self._spare)))
            for place, columns, sizes in self._loads(uses, np.flatnonzero(~shares).tolist()):
                both = [self._shared[place], self._spare[place]]
                self.program.add_row(np.append(columns, both), np.append(sizes, [1, -1]), upper=0)
        for hit in hit_by.values():
            for place, columns, sizes in self._loads(uses, hit):
                if len(columns):
                    terms = np.append(columns, self._shared[place]), np.append(sizes, -1)
                    self.program.add_row(*terms, upper=0)

    def _loads(self, uses: Ints, some: list[int]) -> Iterator[tuple[int, Ints, Floats]]:
        """For each s, the columns of these options that load it, and by how much."""
        flows, owners = self._assignment.flows, self._owners[some]
        sizes, theirs = np.tile(flows.bits[owners] / self.unit, 2), uses[some]
        returning = np.where(flows.bidirectional[owners, None], theirs, -1)
        for arc in range(0, uses.shape[1], 1 + self._fold):
            columns = np.concatenate((theirs[:, arc], returning[:, arc ^ 1]))
            yield arc >> self._fold, columns[columns >= 0], sizes[columns >= 0]

    def _add_capacities(self, is_coarse: bool) -> None:
        """Spare must fit beside the working paths that are picked."""
        assignment, flows = self._assignment, self._assignment.flows
        room = assignment.spare.room + assignment.unshared
        riders: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for option in np.flatnonzero(np.diff(flows.first_option)[self._owners] > 1).tolist():
            bits, arcs = flows.working_bits[self._owners[option]], self._working_arcs(option)
            room[arcs] += bits * (flows.choice[self._owners[option]] == option)
            for arc in arcs.tolist():
                riders[arc >> self._fold][self._picks[option]] = bits / self.unit
        room = room.reshape(-1, 1 + self._fold).min(axis=1)
        for place in np.flatnonzero(room < UNLIMITED // 2).tolist():
            terms, most = riders[place] | {self._spare[place]: 1.0}, room[place] / self.unit
            if is_coarse and len(terms) == 1:
                most = math.floor(most + 1e-9)
            self.program.add_row(terms, list(terms.values()), upper=most)

    def _working_arcs(self, option: int) -> Ints:
        flows = self._assignment.flows
        path = row(flows.working_paths, option)
        return np.append(path, path ^ 1) if flows.bidirectional[self._owners[option]] else path

    def values_of(self, assignment: Assignment) -> Floats:
        values, shared = np.zeros(self.program.column_count), assignment.spare.shared
        values[self._shared] = shared[:: 1 + self._fold] / self.unit
        values[self._spare] = (shared + assignment.unshared)[:: 1 + self._fold] / self.unit
        flows = assignment.flows
        values[self._picks[flows.choice]] = 1
        for option, backup, hops in zip(flows.choice, flows.backups, flows.hops, strict=True):
            values[self._uses[option][backup[:hops]]] = 1
        return values

    def assignment_of(self, values: Floats) -> Assignment | None:
        """A path through each flow's arcs, which may also hold cycles that cost nothing.

        None if the solver's tolerance has let one be a little too slow.
        """
        assignment = self._assignment.without_backups()
        flows, topology = assignment.flows, assignment.topology
        for option in np.flatnonzero(values[self._picks] > 0.5).tolist():
            flow, columns = self._owners[option], self._uses[option]
            assignment.spare.room[self._working_arcs(flows.choice[flow])] += flows.working_bits[
                flow
            ]
            assignment.spare.room[self._working_arcs(option)] -= flows.working_bits[flow]
            weights = np.where((columns >= 0) & (values[columns] > 0.5), 1.0, np.inf)
            path = shortest_path(topology.graph, weights, flows.source[flow], flows.target[flow])
            if topology.delays[path].sum() > flows.budgets[option, 1]:
                return None
            flows.choice[flow], flows.hops[flow] = option, len(path)
            flows.backups[flow, : len(path)] = path
            if flows.shares[flow]:
                failures = row(flows.failures, option)
                post(assignment.spare, path, failures, flows.bits[flow], flows.bidirectional[flow])
        assignment.spare.room[:] -= assignment.unshared
        return assignment
