"""Simulated annealing over the candidates.

The solver's bounds are close from the outset, and most of its time would go into finding a
selection that good. This finds one in a fraction of that time. The walk may overflow an arc at a
price, which rises for as long as that arc overflows, and sinks while it does not.
"""

import numpy as np

from sparemesh.capacity.claim import Load
from sparemesh.design.selection import Selection, spent
from sparemesh.interruption import Deadline
from sparemesh.kernels.arrays import Ints, ints, rows_of
from sparemesh.kernels.design_annealing import Claims, Loads, Regime, Walk, take_offers
from sparemesh.kernels.spare import Spare

_TRIES_FOR_EACH_CANDIDATE = 3000
_MOST_TRIES = 1_000_000
_TEMPERATURES = 100
# The first suits a network with room, and the second one whose cuts are exactly full.
_GENTLE, _BRISK = Regime(0.7, 0.1, 1.02, 0.99), Regime(1.2, 0.12, 1.1, 0.98)


class Annealer:
    """Both methods change the selection only for one that keeps `reserve` free on each arc."""

    def __init__(self, selection: Selection, deadline: Deadline, seed: int) -> None:
        self._selection = selection
        self._deadline = deadline
        self._random = np.random.default_rng(seed)
        options = [selection.candidates[name] for name in selection.chosen]
        self._candidates = [each for candidates in options for each in candidates]
        claims = [each.claim for each in self._candidates]
        self._directions = selection.directions
        # Only the failures that matter get a row, which shortens every search for a peak.
        needed = [claim.failures for claim in claims]
        fixed = np.flatnonzero(selection.background.provision.any(axis=1))
        self._failures = np.unique(np.concatenate([*needed, fixed]))
        self._claims = Claims(
            np.repeat(np.arange(len(options)), list(map(len, options))),
            self._loads([claim.working for claim in claims]),
            self._loads([claim.dedicated for claim in claims]),
            self._loads([claim.shared for claim in claims]),
            rows_of([np.searchsorted(self._failures, failures) for failures in needed]),
        )
        sizes = (c.working[0].bits * (1 + each.bidirectional) for each, c in self._candidates)
        self._scale = sum(sizes) / len(claims) / self._directions

    def fit(self, reserve: Ints) -> bool:
        """Stop at the first selection that fits, and return whether there was one."""
        return self._anneal(reserve, _BRISK, is_hasty=True)

    def save(self, reserve: Ints | int) -> None:
        """Lower the cost of a selection that fits, until two walks in a row gain nothing."""
        costs = [spent(self._selection.ledger)]
        for regime in (_GENTLE, _BRISK) * 2:
            self._anneal(reserve, regime, is_hasty=False)
            costs.append(spent(self._selection.ledger))
            if costs[-3:].count(costs[-1]) == 3 or self._deadline.has_passed:
                return

    def _anneal(self, reserve: Ints | int, regime: Regime, *, is_hasty: bool) -> bool:
        selection, candidates, ledger = self._selection, self._candidates, self._selection.ledger
        modelled = slice(None, None, self._directions)
        cost = selection.topology.cost[modelled]
        spare = Spare(
            np.ascontiguousarray(ledger.provision[self._failures, modelled]),
            ledger.shared[modelled].copy(),
            (ledger.room - reserve)[modelled].copy(),
            np.full(len(cost), 0.3) if is_hasty else cost / cost.mean(),
            0.0,
        )
        chosen = selection.chosen
        start = ints(n for n, each in enumerate(candidates) if each is chosen[each.connection.id])
        costs = np.array([0.0, np.inf if is_hasty else 0.0])
        walk = Walk(start, start.copy(), costs, np.ones(len(cost)), regime)
        tries = min(_TRIES_FOR_EACH_CANDIDATE * len(candidates), _MOST_TRIES) // _TEMPERATURES
        temperatures = np.geomspace(regime.hottest, regime.coldest, _TEMPERATURES)
        for temperature in temperatures[:: 4 if is_hasty else 1] * self._scale:
            if self._deadline.has_passed or (is_hasty and costs[1] < np.inf):
                break
            offers = self._random.integers(len(candidates), size=tries)
            take_offers(
                self._claims, spare, walk, offers, self._random.exponential(temperature, tries)
            )
        selection.adopt({candidates[n].connection.id: candidates[n] for n in walk.best})
        return bool(costs[1] < np.inf)

    def _loads(self, loads: list[tuple[Load, ...]]) -> Loads:
        only = [each[0] if each else Load(ints(()), 0) for each in loads]
        arcs = [x.arcs[x.arcs % self._directions == 0] // self._directions for x in only]
        return Loads(rows_of(arcs), ints(load.bits for load in only))
