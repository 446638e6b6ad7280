"""A measured figure, the target that guards it, and the means to measure."""

import operator
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

RESULTS = Path(__file__).parent / "results"
_COMPARE = {"<": operator.lt, "<=": operator.le, ">=": operator.ge}
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    target: tuple[Literal["<", "<=", ">="], float] | None = None

    @property
    def is_missed(self) -> bool:
        return bool(self.target and not _COMPARE[self.target[0]](self.value, self.target[1]))

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        line = f"{self.name:<68} {value:>9} {self.unit:<6}"
        if self.target:
            line += f" target {self.target[0]} {self.target[1]:g}"
        return line + "  MISSED" * self.is_missed


def report(figures: Iterable[Figure]) -> bool:
    """Print each as it comes. Returns whether a target was missed."""
    missed = False
    for figure in figures:
        print(figure, flush=True)
        missed |= figure.is_missed
    return missed


def timed(work: Callable[[], _Result]) -> tuple[float, _Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def megabytes(pid: int, field: Literal["VmRSS", "VmHWM"]) -> float:
    """A process's resident memory: at present, or at its peak."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000
