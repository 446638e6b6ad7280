"""The paper's closed forms, for a unit demand on paths that fail one at a time."""

import math
from collections.abc import Sequence


def allocate(costs: Sequence[float], fraction: float) -> list[float]:
    """The cheapest allocation on disjoint paths with these rising costs (lemmas 3 to 5).

    >>> allocate([1, 2, 6], 0.75)
    [0.75, 0.75, 0.0]
    """
    # The paper's K: the most paths for which one more still lowers the cost.
    worthwhile = max(
        count
        for count in range(2, len(costs) + 1)
        if costs[count - 1] * (count - 1) <= sum(costs[:count]) * (1 + 1e-12)
    )
    if fraction > (worthwhile - 1) / worthwhile:
        shares = [fraction / (worthwhile - 1)] * worthwhile
    else:
        used = math.ceil(1 / (1 - fraction) - 1e-9)  # The paper's J.
        shares = [1 - fraction] * (used - 1) + [1 - (used - 1) * (1 - fraction)]
    return shares + [0.0] * (len(costs) - len(shares))


def theorem_one(fraction: float) -> tuple[float, float, float]:
    """For q up to 1/2: the optimum on the shortest path, and on each of the shortest pair."""
    return 1 - 2 * fraction, fraction, fraction
