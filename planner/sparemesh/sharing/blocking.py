"""Carrying as many demands as possible on links that cannot carry them all.

Full arcs grow dearer and slack ones cheaper. Every demand is worth the same, so one that costs
more than that at these prices makes way for several that cost less. No step ever overbooks.
"""

import numpy as np

from sparemesh.interruption import Deadline
from sparemesh.sharing.annealing import BackupAnnealer, cooling, useful_passes
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.multistart import best_of

_CHAINS = 2
# The part of the usual cooling that is used, and how fast prices move at its start and its end.
_COOLING = (0.4, 0.95)
_FIRST_PACE, _LAST_PACE = 0.3, 0.02


def minimise_blocking(start: Assignment, seed: int, deadline: Deadline) -> Assignment:
    """The assignment that carries most, of all that the search passes through.

    Only those of the lowest priority among them can be left out.
    """
    priorities = np.array([each.priority for each in start.connections])
    worth = np.where(priorities < priorities.max(), np.inf, 1.0)
    sizes = start.flows.working_bits
    size = float(np.median(sizes))

    def chain(random: np.random.Generator) -> Assignment:
        assignment, best = start.copy(), start
        annealer = BackupAnnealer(start, random)
        prices = np.full(assignment.topology.arc_count, 0.05 / size)
        for step, progress in enumerate(cooling(useful_passes(start), deadline, share=0.5)):
            temperature = annealer.temperature(float(np.interp(progress, (0, 1), _COOLING)))
            annealer.run(assignment, temperature, prices, worth)
            pressure = np.clip(1 - (assignment.spare.room - assignment.spare.shared) / size, -1, 1)
            pace = _FIRST_PACE ** (1 - progress) * _LAST_PACE**progress
            prices = np.clip(prices * np.exp(pace * pressure), 1e-3 / sizes.max(), 1 / sizes.min())
            if step % 2 == 0:
                # Whatever else fits, at any price, counts towards the answer.
                filled = assignment.copy()
                annealer.run(filled, temperature, prices)
                best = min(best, filled, key=lambda each: each.rank)
                if best.carried == len(best.connections):
                    break
        return best

    return best_of([chain] * _CHAINS, seed, fallback=start)
