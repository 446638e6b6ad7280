"""Independent seeded runs of a search, side by side, of which the best is kept."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sparemesh.interruption import stopping_threads
from sparemesh.sharing.assignment import Assignment

_Run = Callable[[np.random.Generator], Assignment | None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def best_of(runs: Sequence[_Run], seed: int, fallback: Assignment) -> Assignment:
    """The best of seeded runs on all cores. The result does not depend on the number of cores."""
    generators = np.random.default_rng(seed).spawn(len(runs))
    with ThreadPoolExecutor(min(cores(), len(runs))) as pool:
        found = filter(None, pool.map(lambda run, random: run(random), runs, generators))
        try:
            return min(found, key=lambda assignment: assignment.rank, default=fallback)
        except KeyboardInterrupt:
            with stopping_threads():
                pool.shutdown(cancel_futures=True)
            raise
