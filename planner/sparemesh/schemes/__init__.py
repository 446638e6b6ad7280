"""Schemes: pure functions from a ledger and a demand to a connection, or to a refusal.

A scheme reads the ledger and never writes it. The planner and the controller call the same ones.
"""

from collections.abc import Callable, Set

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand, SchemeName
from sparemesh.model.plan import Connection
from sparemesh.schemes.differentiated import route_differentiated
from sparemesh.schemes.limits import explained
from sparemesh.schemes.partial import route_partial
from sparemesh.schemes.path_protection import route_dedicated, route_shared, route_shortest

Scheme = Callable[[Ledger, Demand, Set[str]], Connection]

SCHEMES: dict[SchemeName, Scheme] = {
    "none": route_shortest,
    "dedicated": route_dedicated,
    "shared": route_shared,
    "partial": route_partial,
    "dir": route_differentiated,
}


def route(
    ledger: Ledger,
    demand: Demand,
    unavailable: Set[str] = frozenset(),
    scheme: Scheme | None = None,
) -> Connection:
    """Route a demand by its own scheme or by this one, keeping off the `unavailable` links.

    Raises `RefusalError`, naming the cause, if the network cannot honour the demand.
    """
    find = scheme or SCHEMES[demand.protection.scheme]
    try:
        return find(ledger, demand, unavailable)
    except RefusalError as refusal:
        raise explained(
            refusal, demand, ledger, lambda asked: find(ledger, asked, unavailable)
        ) from None


def route_if_possible(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection | None:
    """The same, without the work of finding out which limit is in the way."""
    try:
        return SCHEMES[demand.protection.scheme](ledger, demand, unavailable)
    except RefusalError:
        return None
