"""Simulated annealing over the candidates.

The solver's bounds are close from the outset, and most of its time would go into finding a
selection that good. This finds one in a fraction of that time. The walk may overflow an arc at a
price, which rises for as long as that arc overflows, and sinks while it does not.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.arrays import Floats, Ints, Rows, ints, rows_of
from sparemesh.claim import Load
from sparemesh.design.selection import Selection
from sparemesh.interruption import Deadline
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.spare import Spare, post

_TRIES_FOR_EACH_CANDIDATE = 3000
_MOST_TRIES = 1_000_000
_TEMPERATURES = 100
_TRIES_BETWEEN_REPRICINGS = 200
_LOWEST_PRICE, _HIGHEST_PRICE = 0.3, 100.0


class _Regime(NamedTuple):
    """Temperatures, in units of an average demand's cost on a link, and the factors on prices."""

    hottest: float
    coldest: float
    price_rise: float
    price_fall: float


# The first suits a network with room, and the second one whose cuts are exactly full.
_GENTLE, _BRISK = _Regime(0.7, 0.1, 1.02, 0.99), _Regime(1.2, 0.12, 1.1, 0.98)


class _Loads(NamedTuple):
    arcs: Rows
    bits: Ints


class _Table(NamedTuple):
    """The claims of all the candidates, and the demand to which each belongs."""

    demand: Ints
    working: _Loads
    dedicated: _Loads
    shared: _Loads
    failures: Rows


class _Walk(NamedTuple):
    """Each demand's candidate now and in the best that fitted; `costs` has the cost of each."""

    current: Ints
    best: Ints
    costs: Floats
    prices: Floats
    regime: _Regime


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
        self._table = _Table(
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
        costs = [self._selection.ledger.totals().cost]
        for regime in (_GENTLE, _BRISK) * 2:
            self._anneal(reserve, regime, is_hasty=False)
            costs.append(self._selection.ledger.totals().cost)
            if costs[-3:].count(costs[-1]) == 3:
                return

    def _anneal(self, reserve: Ints | int, regime: _Regime, *, is_hasty: bool) -> bool:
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
        walk = _Walk(start, start.copy(), costs, np.ones(len(cost)), regime)
        tries = min(_TRIES_FOR_EACH_CANDIDATE * len(candidates), _MOST_TRIES) // _TEMPERATURES
        temperatures = np.geomspace(regime.hottest, regime.coldest, _TEMPERATURES)
        for temperature in temperatures[:: 4 if is_hasty else 1] * self._scale:
            if self._deadline.has_passed or (is_hasty and costs[1] < np.inf):
                break
            offers = self._random.integers(len(candidates), size=tries)
            _take_offers(
                self._table, spare, walk, offers, self._random.exponential(temperature, tries)
            )
        selection.adopt({candidates[n].connection.id: candidates[n] for n in walk.best})
        return bool(costs[1] < np.inf)

    def _loads(self, loads: list[tuple[Load, ...]]) -> _Loads:
        only = [each[0] if each else Load(ints(()), 0) for each in loads]
        arcs = [x.arcs[x.arcs % self._directions == 0] // self._directions for x in only]
        return _Loads(rows_of(arcs), ints(load.bits for load in only))


@compiled
def _take_offers(
    table: _Table, spare: Spare, walk: _Walk, offers: Ints, allowances: Floats
) -> None:
    """Take each offer that costs no more than its allowance, and keep the best that fits."""
    current, best, costs, prices, regime = walk
    fine = _fine(spare, prices)
    for step in range(len(offers)):
        if step % _TRIES_BETWEEN_REPRICINGS == 0:
            for arc in range(len(prices)):
                overflows = spare.shared[arc] > spare.room[arc]
                factor = regime.price_rise if overflows else regime.price_fall
                prices[arc] = min(max(prices[arc] * factor, _LOWEST_PRICE), _HIGHEST_PRICE)
            fine = _fine(spare, prices)
        new = offers[step]
        old = current[table.demand[new]]
        if new == old:
            continue
        rise = _post(table, spare, old, -1) + _post(table, spare, new, 1)
        new_fine = _fine(spare, prices)
        if rise + new_fine - fine > allowances[step]:
            _post(table, spare, new, -1)
            _post(table, spare, old, 1)
            continue
        current[table.demand[new]], fine = new, new_fine
        costs[0] += rise
        if fine == 0 and costs[0] < costs[1]:
            costs[1] = costs[0]
            for demand in range(len(best)):
                best[demand] = current[demand]


@compiled
def _post(table: _Table, spare: Spare, pick: int, sign: int) -> float:
    """Add a candidate or take it away, and return the change in cost."""
    change = 0.0
    for (start, items), bits in (table.working, table.dedicated):
        for position in range(start[pick], start[pick + 1]):
            spare.room[items[position]] -= sign * bits[pick]
            change += sign * bits[pick] * spare.cost[items[position]]
    start, items = table.shared.arcs
    backup = items[start[pick] : start[pick + 1]]
    failures = table.failures.items[table.failures.start[pick] : table.failures.start[pick + 1]]
    for arc in backup:
        change -= spare.shared[arc] * spare.cost[arc]
    post(spare, backup, failures, sign * table.shared.bits[pick], False)
    for arc in backup:
        change += spare.shared[arc] * spare.cost[arc]
    return change


@compiled
def _fine(spare: Spare, prices: Floats) -> float:
    """The price of all that overflows."""
    total = 0.0
    for arc in range(len(prices)):
        if spare.shared[arc] > spare.room[arc]:
            total += (spare.shared[arc] - spare.room[arc]) * prices[arc]
    return total
