"""Simulated annealing over the candidates.

The solver's bound is within a percent or so from the outset, and most of its time would go into
finding a selection that good. This finds one in a fraction of that time.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.arrays import Floats, Ints, Rows, ints, rows_of
from sparemesh.claim import Load
from sparemesh.design.selection import Selection
from sparemesh.interruption import Deadline
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.spare import Spare, post
from sparemesh.schemes.prices import spare_of

_TRIES_FOR_EACH_CANDIDATE = 1500
_MOST_TRIES = 1_000_000
# In units of what an average demand costs on an average arc.
_TEMPERATURES = np.geomspace(1.2, 0.12, 40)
_OVERFLOW_PRICE = 4.0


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


def anneal(selection: Selection, reserve: Ints | int, deadline: Deadline, seed: int) -> None:
    """Lower the cost of the chosen demands, keeping `reserve` free on each arc."""
    names = list(selection.chosen)
    owners, candidates = zip(
        *(
            (number, each)
            for number, name in enumerate(names)
            for each in selection.candidates[name]
        ),
        strict=True,
    )
    claims = [each.claim for each in candidates]
    table = _Table(
        ints(owners),
        _loads([claim.working for claim in claims]),
        _loads([claim.dedicated for claim in claims]),
        _loads([claim.shared for claim in claims]),
        rows_of([claim.failures for claim in claims]),
    )
    current = ints(
        number
        for number, each in enumerate(candidates)
        if each is selection.chosen[each.connection.id]
    )
    ledger = selection.ledger.copy()
    cost = selection.topology.cost / selection.topology.cost.mean()
    spare = spare_of(ledger)._replace(room=ledger.room - reserve, cost=cost)
    scale = float(np.mean([claim.working[0].bits for claim in claims]))
    tries = min(_TRIES_FOR_EACH_CANDIDATE * len(claims), _MOST_TRIES) // len(_TEMPERATURES)
    random = np.random.default_rng(seed)
    best, level = current.copy(), np.zeros(2)
    for temperature in _TEMPERATURES * scale:
        if deadline.has_passed:
            break
        offers = random.integers(len(claims), size=tries)
        _walk(table, spare, offers, random.exponential(temperature, tries), current, best, level)
    selection.adopt({name: candidates[pick] for name, pick in zip(names, best, strict=True)})


def _loads(loads: list[tuple[Load, ...]]) -> _Loads:
    only = [each[0] if each else Load(ints(()), 0) for each in loads]
    return _Loads(rows_of([load.arcs for load in only]), ints(load.bits for load in only))


@compiled
def _walk(
    table: _Table,
    spare: Spare,
    offers: Ints,
    allowances: Floats,
    current: Ints,
    best: Ints,
    level: Floats,
) -> None:
    """Take each offer that costs no more than its allowance, and keep the best that fits.

    `level` holds the cost of `current` and of `best`, both measured from that of the start.
    """
    overflow = _overflow(spare)
    for step in range(len(offers)):
        new = offers[step]
        old = current[table.demand[new]]
        if new == old:
            continue
        rise = _post(table, spare, old, -1) + _post(table, spare, new, 1)
        after = (
            _overflow(spare) if rise - _OVERFLOW_PRICE * overflow <= allowances[step] else np.inf
        )
        if rise + _OVERFLOW_PRICE * (after - overflow) > allowances[step]:
            _post(table, spare, new, -1)
            _post(table, spare, old, 1)
            continue
        current[table.demand[new]], overflow = new, after
        level[0] += rise
        if overflow == 0 and level[0] < level[1]:
            level[1] = level[0]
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
def _overflow(spare: Spare) -> float:
    total = 0
    for arc in range(len(spare.room)):
        total += max(spare.shared[arc] - spare.room[arc], 0)
    return float(total)
