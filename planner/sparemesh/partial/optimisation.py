"""Holding a plan's partial connections against LP_PP."""

import numpy as np

from sparemesh.capacity.claim import claim_of
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.interruption import Deadline, is_interrupted
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.model.plan import Connection
from sparemesh.partial.exact import optimal_connection, optimal_holdings
from sparemesh.paths.diversity import limits_in
from sparemesh.paths.limits import PathLimits


def is_unpinned_partial(connection: Connection) -> bool:
    is_pinned = connection.working_path is not None or connection.backup_path
    return connection.protection.scheme == "partial" and not is_pinned


def optimise_partial(ledger: Ledger, connections: list[Connection], deadline: Deadline) -> None:
    """Give each its optimum in the capacity that the others leave, until the deadline."""
    topology = ledger.topology
    for connection in connections:
        if deadline.has_passed:
            return
        ledger.remove(connection.id)
        optimal = optimal_connection(ledger, connection)
        gains = optimal and _cost(topology, optimal) < _cost(topology, connection) * (1 - 1e-5)
        if optimal and gains and not ledger.shortage(optimal):
            connection = optimal if limits_in(ledger, optimal).allows(optimal) else connection
        ledger.add(connection)


def least_cost(topology: Topology, connection: Connection) -> float:
    """What it would cost alone on the network, in cost times bits a second.

    After Ctrl-C it is only the cost of the shortest path, which needs no solver.
    """
    bits, held = connection.bandwidth * BITS_PER_MBIT, None
    if not is_interrupted():
        # The verifier allows for rounding to whole bits, so a link may hold a little more.
        room = (topology.capacity + 1) / bits * ~PathLimits(topology, connection).avoided
        held = optimal_holdings(topology, connection, room)
    if held is None:
        held = np.zeros(topology.arc_count)
        path = shortest_path(topology.graph, topology.cost, *topology.ends(connection))
        held[path] = 1 + connection.bidirectional
    return min(float(topology.cost @ held) * bits, _cost(topology, connection))


def _cost(topology: Topology, connection: Connection) -> float:
    loads = claim_of(topology, connection).unshared
    return float(sum(topology.cost[load.arcs].sum() * load.bits for load in loads))
