"""What a partial connection's routes need of its `allocation`, which has one figure a link."""

from collections import defaultdict

from sparemesh.capacity.topology import Topology
from sparemesh.model.plan import Connection


def routed_on_arcs(topology: Topology, connection: Connection) -> dict[int, float]:
    """The Mbit/s that its working and backup routes hold together on each arc."""
    routed: defaultdict[int, float] = defaultdict(float)
    for route in connection.working + connection.backup:
        for arc in topology.arcs(connection.source, route.links).tolist():
            routed[arc] += route.bandwidth
            if connection.bidirectional:
                routed[arc ^ 1] += route.bandwidth
    return routed


def least_allocation(topology: Topology, connection: Connection) -> dict[str, float]:
    """Where one-way routes cross a link in opposite directions, the larger of the two."""
    allocation: dict[str, float] = {}
    for arc, mbits in routed_on_arcs(topology, connection).items():
        link = topology.link_ids[arc >> 1]
        allocation[link] = max(allocation.get(link, 0.0), mbits)
    return allocation


def cost_of_allocation(topology: Topology, connection: Connection) -> float:
    """A link's allocation is held in each direction in which a route crosses it."""
    held = connection.allocation or {}
    arcs = routed_on_arcs(topology, connection)
    return float(sum(topology.weights[arc] * held[topology.link_ids[arc >> 1]] for arc in arcs))
