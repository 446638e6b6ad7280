"""The integer program that all the methods share.

A binary picks each candidate (the paper's v_kij). Where the paper repeats an arc's working load in
a row for every failure, a column here holds the arc's spare, and a failure has a row only on the
arcs that one of its backups could use.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.design.candidates import Candidate
from sparemesh.design.selection import Selection
from sparemesh.interruption import Deadline, is_interrupted
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.solver import Program, StoppedError

# Loads are declared whole only while that helps the solver to round its bounds.
_MOST_UNITS_IN_A_DEMAND = 1000

# The start is good, so time is better spent on the tree than on restarts and strong branching.
_TUNING: dict[str, Any] = {"mip_allow_restart": False, "mip_pscost_minreliable": 1}

_Row = dict[int, float]


class Answer(NamedTuple):
    """The solver's best choice, if it has one that fits, and its bound on the objective."""

    chosen: dict[str, Candidate] | None
    bound: float


class Formulation:
    """The constraints on a selection. The caller sets an objective on `picks` or `loads`.

    Every demand that is chosen now must be routed, unless it is `optional`. `reserve` must stay
    free on each arc. `loads` are the columns of all that `arcs` carry beyond the background's
    working and dedicated load, in `unit` bits a second. If both directions of every link are
    alike, `arcs` has one of each, and `directions` is 2.
    """

    def __init__(
        self,
        selection: Selection,
        name: str,
        reserve: Ints | int = 0,
        optional: Collection[str] = (),
    ) -> None:
        self._selection = selection
        self._reserve = reserve
        self.program = Program(name)
        names = list(dict.fromkeys([*selection.chosen, *optional]))
        self.candidates = [each for name in names for each in selection.candidates[name]]
        self.directions = selection.directions
        self.arcs = np.arange(0, selection.topology.arc_count, self.directions)
        self.unit, self.is_integral = self._unit()

        self.picks = self.program.add_columns(np.zeros(len(self.candidates)), upper=1, integer=True)
        ends = np.cumsum([len(selection.candidates[name]) for name in names])
        for name, picks in zip(names, np.split(self.picks, ends), strict=False):
            self.program.add_row(picks, lower=0 if name in optional else 1, upper=1)
        self._add_capacities()

    def solve(self, deadline: Deadline, *last_values: float, **options: float) -> Answer:
        """Start from the selection, with `last_values` for any columns that the caller added."""
        start = np.concatenate((self._start(), last_values))
        bound = -math.inf
        while not deadline.has_passed:
            solution = self.program.solve(
                time_limit=deadline.remaining, start=start, **_TUNING, **options
            )
            if solution.values is None:
                break
            bound = solution.bound
            picks = np.flatnonzero(solution.values[self.picks] > 0.5).tolist()
            chosen = {self.candidates[pick].connection.id: self.candidates[pick] for pick in picks}
            short = np.flatnonzero(self._selection.ledger_with(chosen).free < self._reserve)
            if not len(short):
                return Answer(chosen, bound)
            # The solver's tolerance let an arc overflow, so rule that combination out.
            together = [pick for pick in picks if short[0] in self.candidates[pick].claim.arcs]
            if deadline.has_passed:
                break
            self.program.add_row(together, upper=len(together) - 1)
        return Answer(None, bound)

    def _unit(self) -> tuple[float, bool]:
        claims = (each.claim for each in self.candidates)
        sizes = {load.bits for c in claims for load in c.unshared + c.shared}
        largest = max(sizes, default=1)
        common = math.gcd(*sizes, *np.unique(self._selection.background.provision).tolist()) or 1
        if largest <= common * _MOST_UNITS_IN_A_DEMAND:
            return common, True
        return largest / _MOST_UNITS_IN_A_DEMAND, False

    def _add_capacities(self) -> None:
        program, background = self.program, self._selection.background
        always, after_failure = self._rows()
        room = (background.room - self._reserve)[self.arcs] / self.unit
        zeros = np.zeros(len(self.arcs))
        self._spares = program.add_columns(zeros, lower=background.shared[self.arcs] / self.unit)
        upper = np.floor(room) if self.is_integral else room
        # A bound far beyond any possible load would only upset the solver's scaling.
        most = sum(each.connection.bandwidth for each in self.candidates) * 2 * BITS_PER_MBIT
        upper = np.minimum(upper, np.ceil((most + background.shared[self.arcs]) / self.unit))
        self.loads = program.add_columns(zeros, upper=upper, integer=self.is_integral)
        for arc, spare, load in zip(self.arcs.tolist(), self._spares, self.loads, strict=True):
            row = always[arc] | {spare: 1.0, load: -1.0}
            program.add_row(row, list(row.values()), lower=0, upper=0)
            for picks, fixed in _undominated(after_failure[arc], background.provision[:, arc]):
                row = picks | {spare: -1.0}
                program.add_row(row, list(row.values()), upper=-fixed / self.unit)

    def _rows(self) -> tuple[dict[int, _Row], dict[int, dict[int, _Row]]]:
        """For each arc, what each pick puts there at all times, and after each failure."""
        always: dict[int, _Row] = defaultdict(dict)
        after_failure: dict[int, dict[int, _Row]] = defaultdict(lambda: defaultdict(dict))
        for pick, (_, claim) in enumerate(self.candidates):
            if is_interrupted():
                raise StoppedError
            for load in claim.unshared:
                for arc in self._modelled(load.arcs):
                    always[arc][pick] = always[arc].get(pick, 0.0) + load.bits / self.unit
            failures = claim.failures.tolist()
            for load in claim.shared:
                for arc in self._modelled(load.arcs):
                    for failure in failures:
                        after_failure[arc][failure][pick] = load.bits / self.unit
        return always, after_failure

    def _modelled(self, arcs: Ints) -> list[int]:
        return [arc for arc in arcs.tolist() if arc % self.directions == 0]

    def _start(self) -> Floats:
        selection = self._selection
        picked = [selection.chosen.get(each.connection.id) is each for each in self.candidates]
        spares = selection.ledger.shared[self.arcs] / self.unit
        loads = (selection.background.room - selection.ledger.free)[self.arcs] / self.unit
        return np.concatenate((picked, spares, loads))


def _undominated(rows: Mapping[int, _Row], fixed: Ints) -> list[tuple[_Row, int]]:
    """One arc's rows with their fixed loads, but for failures that can never need the most."""
    kept: list[tuple[_Row, int]] = []
    for failure in sorted(rows, key=lambda failure: -len(rows[failure])):
        picks, load = rows[failure], int(fixed[failure])
        if not any(load <= more and picks.keys() <= others.keys() for others, more in kept):
            kept.append((picks, load))
    return kept
