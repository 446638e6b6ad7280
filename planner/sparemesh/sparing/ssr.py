"""Successive survivable routing as published, and its one-pass baseline SR.

From Liu and Tipper, "Successive Survivable Routing for Node Failures", sections IV and V.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import numpy as np

from sparemesh.interruption import Deadline
from sparemesh.sparing.layout import Layout

Search = Callable[[np.random.Generator], Layout | None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def best_of(searches: Sequence[Search], seed: int, fallback: Layout) -> Layout:
    """Run seeded searches on all cores. The result does not depend on the number of cores."""
    generators = np.random.default_rng(seed).spawn(len(searches))
    with ThreadPoolExecutor(min(cores(), len(searches))) as pool:
        found = filter(None, pool.map(lambda search, random: search(random), searches, generators))
        return min(found, key=lambda layout: layout.rank, default=fallback)


def settle(layout: Layout, random: np.random.Generator, most_passes: int | None = None) -> None:
    """Update backups in one random order until none moves."""
    order = random.permutation(len(layout.connections))
    for _ in islice(count(), most_passes):
        if not layout.ssr_pass(order):
            return


def ssr(
    start: Layout, orders: int, seed: int, deadline: Deadline, most_passes: int | None
) -> Layout:
    """The best of several orders, each of which routes all backups from nothing."""
    empty = start.without_backups()

    def one_order(random: np.random.Generator) -> Layout | None:
        if deadline.has_passed:
            return None
        layout = empty.copy()
        settle(layout, random, most_passes)
        # On tight links an order can leave a flow with no backup at all.
        return layout if layout.flows.hops.all() else None

    return best_of([one_order] * orders, seed, fallback=start)
