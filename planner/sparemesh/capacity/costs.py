"""Searches count costs in a unit of the problem's own, so that their scale changes no choice."""

import math
from collections.abc import Sequence
from fractions import Fraction

_FINEST_DIVISION = 10**6


def in_own_unit(costs: Sequence[float]) -> tuple[list[float], float]:
    """The costs as multiples of a unit, and that unit.

    They are whole numbers if they have a common measure, so that equal sums are equal exactly.
    Otherwise the least is 1, and they lose the last digits, in which rounding would differ.

    >>> in_own_unit([0.5, 0.75, 0])
    ([2.0, 3.0, 0.0], 0.25)
    """
    least = min(filter(None, costs), default=1.0)
    # Beyond this, sums of costs times bits a second could overflow.
    least = max(least, max(costs, default=0.0) * 1e-100)
    ratios = {cost: cost / least for cost in costs}
    parts = 1
    for ratio in ratios.values():
        if not _is_whole(ratio * parts):
            parts = math.lcm(parts, Fraction(ratio).limit_denominator(_FINEST_DIVISION).denominator)
        if parts > _FINEST_DIVISION or not _is_whole(ratio * parts):
            return [_short(ratios[cost]) for cost in costs], least
    return [_short(round(ratios[cost] * parts)) for cost in costs], least / parts


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=1e-14)


def _short(number: float) -> float:
    return float(f"{number:.12g}")
