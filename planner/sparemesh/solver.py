"""Linear and integer programs on HiGHS: a sparse builder, with time limits and progress."""

import logging
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from sparemesh.errors import SparemeshError
from sparemesh.interruption import is_interrupted
from sparemesh.kernels.arrays import Floats, Ints

_log = logging.getLogger(__name__)
_PROGRESS_SECONDS = 2.0
_Status = highspy.HighsModelStatus

Status = Literal["optimal", "stopped", "infeasible"]
Numbers = Floats | Ints | Sequence[float]


@dataclass(frozen=True)
class Solution:
    """`values` is None if no feasible point was found. No solution costs less than `bound`."""

    status: Status
    values: Floats | None
    objective: float
    bound: float


class Program:
    """A minimisation. Columns and rows may be added between solves, which then start warm."""

    def __init__(self, name: str = "") -> None:
        """A program with a `name` logs its progress under that name."""
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._name = name
        self._has_integers = False
        self._reported_at = 0.0
        self._pending: list[tuple[Ints, Floats, float, float]] = []
        self.column_count = 0
        self._highs.cbMipInterrupt.subscribe(self._on_progress)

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
        indices = columns if isinstance(columns, np.ndarray) else np.fromiter(columns, np.int64)
        self._pending.append((indices, _broadcast(coefficients, len(indices)), lower, upper))

    def set_costs(self, columns: Ints, costs: float | Numbers) -> None:
        self._highs.changeColsCost(len(columns), columns, _broadcast(costs, len(columns)))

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
        highs = self._highs
        self._flush_rows()
        # HiGHS counts a linear program's time over all the runs of one model.
        spent = 0.0 if self._has_integers else highs.getRunTime()
        seconds = math.inf if time_limit is None else max(time_limit, 0.0) + spent
        for option, value in {"time_limit": seconds, "mip_rel_gap": gap, **options}.items():
            _require(highs.setOptionValue(option, value), f"option {option}")
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        self._reported_at = time.monotonic()
        highs.run()
        return self._solution()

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
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return Solution("infeasible", None, math.inf, math.inf)
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt):
            why = self._highs.modelStatusToString(status)
            raise SparemeshError(f"the solver stopped: {why}", code="solver_failed")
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

    def _on_progress(self, event: Any) -> None:
        if is_interrupted():
            event.interrupt()
        if self._name and time.monotonic() - self._reported_at >= _PROGRESS_SECONDS:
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
