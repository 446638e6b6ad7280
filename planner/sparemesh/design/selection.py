"""One candidate for each demand, and the quick search that gives the solver its start."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from sparemesh.capacity.claim import Claim
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import UNLIMITED
from sparemesh.design.candidates import Candidate
from sparemesh.interruption import Deadline, is_overdue
from sparemesh.kernels.arrays import Floats, Ints

# From each arc's free capacity before a candidate, and what the candidate adds. Less is better.
Score = Callable[[Ints, Ints], tuple[float, ...]]

_MOST_PASSES = 20


def added_load(ledger: Ledger, claim: Claim) -> Ints:
    """How much of each arc's free capacity this claim would take."""
    added = np.zeros(ledger.topology.arc_count, dtype=np.int64)
    for load in claim.unshared:
        added[load.arcs] += load.bits
    for load in claim.shared:
        needed = ledger.provision[claim.failures[:, None], load.arcs].max(axis=0, initial=0)
        added[load.arcs] += np.maximum(needed + load.bits - ledger.shared[load.arcs], 0)
    return added


def spent(ledger: Ledger) -> float:
    """On working load and spare, in the topology's cost times bits a second."""
    return float(ledger.topology.cost @ (ledger.working + ledger.spare))


def by_cost(cost: Floats, reserve: Ints | int = 0) -> Score:
    """Keep `reserve` free on each arc, and then spend least."""
    return lambda free, added: (np.maximum(reserve + added - free, 0).sum(), float(cost @ added))


def by_evenness(capacity: Ints, weights: Floats) -> Score:
    """Fit, and then raise the smallest weighted residual, the next smallest, and so on."""
    limited = capacity < UNLIMITED

    def score(free: Ints, added: Ints) -> tuple[float, ...]:
        left = free - added
        return np.maximum(-left, 0).sum(), *(-np.sort((weights * left)[limited])).tolist()

    return score


class Selection:
    """`ledger` holds the fixed `background` and the `chosen` candidates, and never overbooks."""

    def __init__(
        self,
        background: Ledger,
        candidates: Mapping[str, list[Candidate]],
        start: Mapping[str, Candidate] | None = None,
    ) -> None:
        self.background = background
        self.topology = background.topology
        self.candidates = dict(candidates)
        self.adopt(start or {})

    @property
    def left_out(self) -> list[str]:
        return [name for name in self.candidates if name not in self.chosen]

    @property
    def directions(self) -> int:
        """2 if the two directions of every link must be alike, so that one can stand for both."""
        movable = (options[0].connection for options in self.candidates.values())
        return 1 + all(c.bidirectional for c in (*self.background.connections.values(), *movable))

    def ledger_with(self, chosen: Mapping[str, Candidate]) -> Ledger:
        ledger = self.background.copy()
        ledger.exchange((), (each.connection for each in chosen.values()), overbook=True)
        return ledger

    def adopt(self, chosen: Mapping[str, Candidate]) -> None:
        self.chosen = dict(chosen)
        self.ledger = self.ledger_with(chosen)

    def choose(self, candidate: Candidate) -> None:
        self.ledger.add(candidate.connection)
        self.chosen[candidate.connection.id] = candidate

    def insert(self, score: Score) -> bool:
        """Add each demand that is left out and fits, smallest first. Return whether any did."""
        waiting = [self.candidates[name] for name in self.left_out]
        before = len(self.chosen)
        for options in sorted(waiting, key=lambda options: options[0].connection.bandwidth):
            if is_overdue():
                break
            best = self._best(options, score)
            if (added_load(self.ledger, best.claim) <= self.ledger.free).all():
                self.choose(best)
        return len(self.chosen) > before

    def descend(self, score: Score, deadline: Deadline) -> None:
        """Give each demand in turn its best candidate, given all others, until none gains."""
        for _ in range(_MOST_PASSES):
            moved = False
            for name in list(self.chosen):
                if deadline.has_passed:
                    return
                if len(self.candidates[name]) > 1:
                    moved |= self._reconsider(
                        name, [self.chosen[name], *self.candidates[name]], score
                    )
            if not moved:
                return

    def return_to(self, earlier: Mapping[str, Candidate], score: Score) -> None:
        """Take back each change from `earlier` that gains nothing."""
        for name, candidate in earlier.items():
            if self.chosen.get(name, candidate) is not candidate:
                self._reconsider(name, [candidate, self.chosen[name]], score)

    def _reconsider(self, name: str, options: Iterable[Candidate], score: Score) -> bool:
        before = self.chosen[name]
        self.ledger.remove(name)
        self.choose(self._best(options, score))
        return self.chosen[name] is not before

    def _best(self, options: Iterable[Candidate], score: Score) -> Candidate:
        """The first of those that score least."""
        free = self.ledger.free
        return min(options, key=lambda each: score(free, added_load(self.ledger, each.claim)))
