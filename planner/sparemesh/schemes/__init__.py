"""Schemes: pure functions from a ledger and a demand to a connection, or to a refusal.

A scheme reads the ledger and never writes it. The planner and the controller call the same ones.
"""

from collections.abc import Callable, Set

from sparemesh.capacity.ledger import Ledger
from sparemesh.model.demand import Demand, SchemeName
from sparemesh.model.plan import Connection
from sparemesh.schemes.differentiated import route_differentiated
from sparemesh.schemes.partial import route_partial
from sparemesh.schemes.path_protection import route_dedicated, route_shortest

Scheme = Callable[[Ledger, Demand, Set[str]], Connection]

SCHEMES: dict[SchemeName, Scheme] = {
    "none": route_shortest,
    "dedicated": route_dedicated,
    "shared": route_shortest,
    "partial": route_partial,
    "dir": route_differentiated,
}


def route(ledger: Ledger, demand: Demand, unavailable: Set[str] = frozenset()) -> Connection:
    """Route a demand by its own scheme, keeping off the `unavailable` links.

    Raises `RefusalError`, naming the cause, if the network cannot honour the demand.
    """
    return SCHEMES[demand.protection.scheme](ledger, demand, unavailable)
