"""The random walk of a robust design over its candidates, with a penalty on overflow."""

from typing import NamedTuple

from sparemesh.kernels.arrays import Floats, Ints, Rows
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.spare import Spare, post

_TRIES_BETWEEN_REPRICINGS = 200
_LOWEST_PRICE, _HIGHEST_PRICE = 0.3, 100.0


class Regime(NamedTuple):
    """Temperatures, in units of an average demand's cost on a link, and the factors on prices."""

    hottest: float
    coldest: float
    price_rise: float
    price_fall: float


class Loads(NamedTuple):
    arcs: Rows
    bits: Ints


class Claims(NamedTuple):
    """The claims of all the candidates, and the demand to which each belongs."""

    demand: Ints
    working: Loads
    dedicated: Loads
    shared: Loads
    failures: Rows


class Walk(NamedTuple):
    """Each demand's candidate now and in the best that fitted; `costs` has the cost of each."""

    current: Ints
    best: Ints
    costs: Floats
    prices: Floats
    regime: Regime


@compiled
def take_offers(claims: Claims, spare: Spare, walk: Walk, offers: Ints, allowances: Floats) -> None:
    """Take each offer that costs no more than its allowance, and keep the best that fits."""
    current, best, costs, prices, regime = walk
    penalty = _penalty(spare, prices)
    for step in range(len(offers)):
        if step % _TRIES_BETWEEN_REPRICINGS == 0:
            for arc in range(len(prices)):
                overflows = spare.shared[arc] > spare.room[arc]
                factor = regime.price_rise if overflows else regime.price_fall
                prices[arc] = min(max(prices[arc] * factor, _LOWEST_PRICE), _HIGHEST_PRICE)
            penalty = _penalty(spare, prices)
        new = offers[step]
        old = current[claims.demand[new]]
        if new == old:
            continue
        rise = _post(claims, spare, old, -1) + _post(claims, spare, new, 1)
        new_penalty = _penalty(spare, prices)
        if rise + new_penalty - penalty > allowances[step]:
            _post(claims, spare, new, -1)
            _post(claims, spare, old, 1)
            continue
        current[claims.demand[new]], penalty = new, new_penalty
        costs[0] += rise
        if penalty == 0 and costs[0] < costs[1]:
            costs[1] = costs[0]
            for demand in range(len(best)):
                best[demand] = current[demand]


@compiled
def _post(claims: Claims, spare: Spare, pick: int, sign: int) -> float:
    """Add a candidate or take it away, and return the change in cost."""
    change = 0.0
    for (start, items), bits in (claims.working, claims.dedicated):
        for position in range(start[pick], start[pick + 1]):
            spare.room[items[position]] -= sign * bits[pick]
            change += sign * bits[pick] * spare.cost[items[position]]
    start, items = claims.shared.arcs
    backup = items[start[pick] : start[pick + 1]]
    failures = claims.failures.items[claims.failures.start[pick] : claims.failures.start[pick + 1]]
    for arc in backup:
        change -= spare.shared[arc] * spare.cost[arc]
    post(spare, backup, failures, sign * claims.shared.bits[pick], False)
    for arc in backup:
        change += spare.shared[arc] * spare.cost[arc]
    return change


@compiled
def _penalty(spare: Spare, prices: Floats) -> float:
    """The price of all that overflows."""
    total = 0.0
    for arc in range(len(prices)):
        if spare.shared[arc] > spare.room[arc]:
            total += (spare.shared[arc] - spare.room[arc]) * prices[arc]
    return total
