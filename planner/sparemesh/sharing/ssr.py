"""Successive survivable routing as published, and its one-pass baseline SR.

From Liu and Tipper, "Successive Survivable Routing for Node Failures", sections IV and V.
"""

from itertools import count, islice

import numpy as np

from sparemesh.interruption import Deadline, is_interrupted
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.multistart import best_of


def settle(
    assignment: Assignment, random: np.random.Generator, most_passes: int | None = None
) -> None:
    """Update backups in one random order until none moves."""
    order = random.permutation(len(assignment.connections))
    for _ in islice(count(), most_passes):
        if is_interrupted() or not assignment.ssr_pass(order):
            return


def ssr(
    start: Assignment, orders: int, seed: int, deadline: Deadline, most_passes: int | None
) -> Assignment:
    """The best of several orders, each of which routes all backups from nothing."""
    empty = start.without_backups()

    def one_order(random: np.random.Generator) -> Assignment | None:
        if deadline.has_passed:
            return None
        assignment = empty.copy()
        settle(assignment, random, most_passes)
        # On tight links an order can leave a flow with no backup at all.
        return assignment if assignment.flows.hops.all() else None

    return best_of([one_order] * orders, seed, fallback=start)
