"""Confidence intervals for a blocking probability, and for any mean."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, stdev


def blocking_interval(
    blocked: Sequence[float], requests: Sequence[int], confidence: float
) -> tuple[float, float]:
    """Student's interval over independent replications, since blocking comes in bursts.

    It is widened to Wilson's where that is wider, as when no replication blocked anything.
    """
    total = sum(requests)
    mean = min(sum(blocked) / total, 1.0)
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    centre = (mean + z * z / (2 * total)) / (1 + z * z / total)
    reach = z * math.sqrt(mean * (1 - mean) / total + (z / (2 * total)) ** 2) / (1 + z * z / total)
    count = len(requests)
    if count < 2:
        return 0.0, 1.0
    # Residuals of a ratio, so that replications of unequal length weigh as they should.
    spread = stdev(lost - mean * offered for lost, offered in zip(blocked, requests, strict=True))
    half = student_quantile(confidence, count - 1) * spread * math.sqrt(count) / total
    return max(min(mean - half, centre - reach), 0.0), min(max(mean + half, centre + reach), 1.0)


def mean_interval(values: Sequence[float], confidence: float) -> tuple[float, float] | None:
    """Student's interval. One value gives none."""
    if len(values) < 2:
        return None
    half = student_quantile(confidence, len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return fmean(values) - half, fmean(values) + half


def student_quantile(confidence: float, freedom: int) -> float:
    """The t for which Student's distribution puts this much between -t and t.

    >>> round(student_quantile(0.95, 7), 3), round(student_quantile(0.98, 10), 3)
    (2.365, 2.764)
    """
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        angle = (low + high) / 2
        low, high = (angle, high) if _within(angle, freedom) < confidence else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def _within(angle: float, freedom: int) -> float:
    """With t = sqrt(freedom) tan(angle), the density is a power of the cosine."""
    is_odd = freedom % 2
    term, series = math.cos(angle) ** is_odd, 0.0
    for power in range(is_odd, freedom - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    return (angle + math.sin(angle) * series) * 2 / math.pi if is_odd else math.sin(angle) * series
