"""The events of a simulation, and its tally.

Holding times are exponential, so no clock is needed: with n connections up, the next event is an
arrival with probability load / (load + n), and otherwise the end of any one of them.
"""

import numpy as np

from sparemesh.kernels.arrays import NONE, Ints
from sparemesh.kernels.compiler import subroutine

# The places in a tally.
BLOCKED, SERVED, WORKING_HOPS, BACKUPS, BACKUP_HOPS, SHARED_HOPS, EXCESS = range(7)


@subroutine
def next_ending(events: np.random.Generator, load: float, order: Ints, up: int) -> int:
    """The slot that ends, which becomes the last of the first `up`, or NONE for an arrival."""
    draw = events.random() * (load + up) - load
    if draw < 0:
        return NONE
    ending = min(int(draw), up - 1)
    order[ending], order[up - 1] = order[up - 1], order[ending]
    return int(order[up - 1])
