"""Whether the switches can keep a connection's promise just as it is planned."""

from sparemesh.capacity.allocation import least_allocation
from sparemesh.capacity.failover import MOST_LANES, Failover, lanes_of
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.model.plan import Connection


def switchable_form(connection: Connection, topology: Topology) -> Connection:
    """The connection as the rule compiler takes it, or a refusal that says why it cannot be."""
    if why := obstacle(connection, topology):
        message = f"the switches cannot carry connection {connection.id} as planned: {why}"
        raise RefusalError(message, code="not_switchable")
    if len(connection.working) > 1 or connection.protection.scheme in ("partial", "dir"):
        return connection
    working = topology.arcs(connection.source, connection.working[0].links)
    is_needed = len(topology.failures_hitting(connection, working)) > 0
    return connection if is_needed else connection.without_backup()


def weakest_failure(connection: Connection, topology: Topology) -> tuple[str, float] | None:
    """For several working paths: a covered failure that leaves less than promised, and how much."""
    failover, tried = Failover([connection]), set()
    lanes = [set(lane.links) for lane in failover.lanes]
    for route in connection.working:
        path = topology.arcs(connection.source, route.links)
        for index in topology.failures_hitting(connection, path).tolist():
            failure = topology.failures[index]
            dead = {topology.link_ids[link] for link in failure.links}
            # The ingress sees only which lanes are cut, and most failures cut the same ones.
            if (pattern := tuple(map(dead.isdisjoint, lanes))) not in tried:
                tried.add(pattern)
                left = float(failover.rates(dead).sum())
                if left < connection.promised_bandwidth * (1 - 1e-6):
                    return str(failure), left
    return None


def obstacle(connection: Connection, topology: Topology) -> str | None:
    """Why the switches cannot keep its promise, if they cannot."""
    is_split = len(connection.working) > 1
    if (is_split and connection.protection.scheme != "partial") or (
        not is_split and len(connection.backup) > 1
    ):
        return "unless it is split as scheme partial, it can have one working route and one backup"
    if connection.allocation is not None:
        for link, mbits in least_allocation(topology, connection).items():
            if mbits > connection.allocation.get(link, 0.0) + 1e-6 * connection.bandwidth:
                return (
                    f"its paths share their allocation on link {link}, but the ingress can only"
                    " meter whole paths; plan it without --exact"
                )
    if not is_split:
        is_bare = connection.protection.scheme == "partial" and not connection.backup
        working = topology.arcs(connection.source, connection.working[0].links)
        if is_bare and len(topology.failures_hitting(connection, working)):
            return "its allocation is not laid out as backup routes"
        return None
    lanes = lanes_of(connection)
    if len({route.links for route in connection.working}) < len(connection.working):
        return "it lists a working route twice"
    if len(lanes) > MOST_LANES or not all(lane.held for lane in lanes):
        return f"it must have at most {MOST_LANES} paths, each with some bandwidth"
    if weakest := weakest_failure(connection, topology):
        return f"only {weakest[1]:g} Mbit/s would reach its surviving paths when {weakest[0]} fails"
    return None
