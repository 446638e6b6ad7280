"""Linear and integer programs on HiGHS: a sparse builder, with time limits and progress."""

import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import highspy
import numpy as np

from sparemesh.errors import SparemeshError
from sparemesh.interruption import Deadline, is_interrupted, run_or_abandon
from sparemesh.kernels.arrays import Floats, Ints

_log = logging.getLogger(__name__)
_PROGRESS_SECONDS = 2.0
_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
_UNDERSTOOD = (_Status.kOptimal, _Status.kModelEmpty, *_INFEASIBLE, *_STOPPED)
# What to try, from a cold start, when HiGHS ends with any other status.
_OTHER_WAYS = ({"presolve": "off"}, {"presolve": "on", "simplex_scale_strategy": 4})
# HiGHS's tolerances are absolute, so it can tell costs apart only from about 1 to this.
_DEAREST = 1e9

Status = Literal["optimal", "stopped", "infeasible"]
Numbers = Floats | Ints | Sequence[float]


@dataclass(frozen=True)
class Solution:
    """`values` is None if no feasible point was found. No solution costs less than `bound`."""

    status: Status
    values: Floats | None
    objective: float
    bound: float


_NOTHING = Solution("stopped", None, math.inf, -math.inf)


class StoppedError(Exception):
    """Ctrl-C came while a search's program was still being built."""


class Program:
    """A minimisation. Columns and rows may be added between solves, which then start warm."""

    def __init__(self, name: str = "") -> None:
        """A program with a `name` is a search, whose caller has an answer to fall back on.

        It logs its progress under that name. Ctrl-C stops it, and so does a failure of the solver.
        Any other program is small, and runs to its end.
        """
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._name = name
        self._has_integers = False
        self._reported_at = 0.0
        self._pending: list[tuple[Ints, Floats, float, float]] = []
        self.column_count = 0
        self._costs = np.zeros(0)
        self._so_far, self._is_abandoned = _NOTHING, False
        if name:
            self._highs.cbMipInterrupt.subscribe(self._on_progress)
            self._highs.cbMipImprovingSolution.subscribe(self._on_improvement)
            self._highs.cbSimplexInterrupt.subscribe(self._on_iteration)
            self._highs.cbIpmInterrupt.subscribe(self._on_iteration)

    def add_columns(
        self,
        costs: Numbers,
        *,
        lower: float | Numbers = 0.0,
        upper: float | Numbers = math.inf,
        integer: bool = False,
    ) -> Ints:
        """One variable for each cost. Returns their indices."""
        count = len(costs)
        columns = np.arange(self.column_count, self.column_count + count)
        self._highs.addVars(count, _broadcast(lower, count), _broadcast(upper, count))
        self.column_count += count
        if self.column_count > len(self._costs):
            self._costs = np.append(self._costs, np.zeros(self.column_count))
        self.set_costs(columns, costs)
        if integer and count:
            self._highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
            self._has_integers = True
        return columns

    def add_row(
        self,
        columns: Ints | Iterable[int],
        coefficients: float | Numbers = 1.0,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> None:
        """Ask that lower <= sum(coefficient * column) <= upper, over distinct columns."""
        if self._name and is_interrupted():
            raise StoppedError
        indices = columns if isinstance(columns, np.ndarray) else np.fromiter(columns, np.int64)
        self._pending.append((indices, _broadcast(coefficients, len(indices)), lower, upper))

    def set_costs(self, columns: Ints, costs: float | Numbers) -> None:
        self._costs[columns] = costs

    def set_bounds(self, columns: Ints, lower: float | Numbers, upper: float | Numbers) -> None:
        count = len(columns)
        self._highs.changeColsBounds(
            count, columns, _broadcast(lower, count), _broadcast(upper, count)
        )

    def solve(
        self,
        *,
        time_limit: float | None = None,
        gap: float = 0.0,
        start: Floats | None = None,
        **options: str | float,
    ) -> Solution:
        """Stop at the relative `gap`, the time limit or Ctrl-C. `options` are HiGHS's own."""
        if self._name and is_interrupted():
            return _NOTHING
        self._flush_rows()
        deadline = Deadline(time_limit) if self._name or time_limit is not None else None
        costs = self._costs[: self.column_count]
        unit, bound = min(1.0, float(np.abs(costs).max(initial=0))) or 1.0, -math.inf
        while True:
            # Lowering a cost keeps the bound true, and the optimum too if that column is unused.
            capped = np.minimum(costs / unit, _DEAREST)
            self._highs.changeColsCost(len(costs), np.arange(len(costs)), capped)
            found = self._run(deadline, start, {"mip_rel_gap": gap, **options})
            bound = max(bound, found.bound * unit)
            if found.values is None:
                return replace(found, bound=bound)
            underpriced = costs[(costs / unit > _DEAREST) & (found.values > 1e-9)]
            if found.status != "optimal" or not len(underpriced):
                return replace(found, objective=float(costs @ found.values), bound=bound)
            unit = float(underpriced.min()) / _DEAREST * 10

    def _run(
        self, deadline: Deadline | None, start: Floats | None, options: Mapping[str, str | float]
    ) -> Solution:
        highs = self._highs
        for way in ({}, *_OTHER_WAYS):
            # HiGHS counts a linear program's time over all the runs of one model.
            spent = 0.0 if self._has_integers else highs.getRunTime()
            seconds = deadline.remaining + spent if deadline else math.inf
            for option, value in {"time_limit": seconds, **options, **way}.items():
                _require(highs.setOptionValue(option, value), f"option {option}")
            if start is not None:
                highs.setSolution(len(start), np.arange(len(start)), start)
            self._reported_at, self._so_far = time.monotonic(), _NOTHING
            if not self._name:
                highs.run()
            elif not run_or_abandon(highs.run):
                # HiGHS does not look up from its presolve, or from a tree's linear programs.
                self._is_abandoned = True
                return self._so_far
            if highs.getModelStatus() in _UNDERSTOOD:
                return self._solution()
            why = highs.modelStatusToString(highs.getModelStatus())
            highs.clearSolver()
        message = (
            f"the solver gave up three times (HiGHS says: {why}); the usual cause is bandwidths"
            " or capacities that differ by many orders of magnitude"
        )
        if not self._name:
            raise SparemeshError(message, code="solver_failed")
        _log.warning("%s: %s. The best answer so far stands, unproven.", self._name, message)
        return _NOTHING

    def _flush_rows(self) -> None:
        if self._pending:
            columns, coefficients, lower, upper = zip(*self._pending, strict=True)
            starts = np.cumsum([0, *map(len, columns)])
            entries = starts[:-1], np.concatenate(columns), np.concatenate(coefficients)
            bounds = np.array(lower, dtype=float), np.array(upper, dtype=float)
            _require(self._highs.addRows(len(columns), *bounds, starts[-1], *entries), "the model")
            self._pending.clear()

    def _solution(self) -> Solution:
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kModelEmpty:
            return Solution("optimal", np.zeros(0), 0.0, 0.0)
        if status in _INFEASIBLE:
            return Solution("infeasible", None, math.inf, math.inf)
        is_optimal = status == _Status.kOptimal
        found = self._highs.getSolution()
        is_feasible = is_optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
        objective = info.objective_function_value if is_feasible else math.inf
        linear_bound = objective if is_optimal else -math.inf
        return Solution(
            status="optimal" if is_optimal else "stopped",
            values=np.array(found.col_value) if is_feasible else None,
            objective=objective,
            bound=info.mip_dual_bound if self._has_integers else linear_bound,
        )

    def _on_iteration(self, event: Any) -> None:
        if is_interrupted() or self._is_abandoned:
            event.interrupt()

    def _on_improvement(self, event: Any) -> None:
        self._so_far = replace(self._so_far, values=np.array(event.data_out.mip_solution))

    def _on_progress(self, event: Any) -> None:
        self._on_iteration(event)
        self._so_far = replace(self._so_far, bound=event.data_out.mip_dual_bound)
        if not self._is_abandoned and time.monotonic() - self._reported_at >= _PROGRESS_SECONDS:
            self._reported_at = time.monotonic()
            state = event.data_out
            gap = f"{state.mip_gap:.2%}" if math.isfinite(state.mip_gap) else "unknown"
            _log.info("%s: gap %s after %.0f s", self._name, gap, state.running_time)


def _broadcast(values: float | Numbers, count: int) -> Floats:
    if isinstance(values, int | float):
        return np.full(count, float(values))
    return np.asarray(values, dtype=np.float64)


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SparemeshError(f"the solver refused {what}", code="solver_failed")
