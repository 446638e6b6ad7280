"""Holding a plan's partial connections against LP_PP."""

import numpy as np

from sparemesh.capacity.claim import claim_of
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.interruption import Deadline
from sparemesh.model.plan import Connection
from sparemesh.partial.exact import optimal_connection, optimal_holdings


def is_unpinned_partial(connection: Connection) -> bool:
    return connection.protection.scheme == "partial" and connection.working_path is None


def optimise_partial(
    ledger: Ledger, connections: list[Connection], deadline: Deadline | None
) -> float:
    """Give each its optimum in the capacity that the others leave, until the deadline, if given.

    Returns how much more they cost than they would each alone on unlimited links.
    """
    topology, excess = ledger.topology, 0.0
    for connection in connections:
        ledger.remove(connection.id)
        if deadline and not deadline.has_passed:
            optimal = optimal_connection(ledger, connection)
            gains = optimal and _cost(ledger, optimal) < _cost(ledger, connection) * (1 - 1e-5)
            if optimal and gains and not ledger.shortage(optimal):
                connection = optimal
        ledger.add(connection)
        held = optimal_holdings(topology, connection, np.ones(topology.arc_count))
        least = 0.0 if held is None else float(topology.cost @ held) * connection.bandwidth
        excess += max(0.0, _cost(ledger, connection) - least)
    return excess


def _cost(ledger: Ledger, connection: Connection) -> float:
    claim = claim_of(ledger.topology, connection)
    loads = claim.unshared
    return (
        float(sum(ledger.topology.cost[load.arcs].sum() * load.bits for load in loads))
        / BITS_PER_MBIT
    )
