"""Who has the better right to spare that several displaced connections want."""

from collections.abc import Set

from sparemesh.capacity.claim import claim_of
from sparemesh.capacity.topology import Topology
from sparemesh.model.plan import Connection


def entitlement(topology: Topology, connection: Connection, dead: Set[str]) -> tuple[bool, bool]:
    """Whether it covers the failure that has cut its working path, and the one that may have.

    The first is the largest failure whose links are all dead. Ports are reported one by one, so
    the second is the failure that would explain the most dead links, were the rest to follow.
    """
    down = {topology.link_number[link] for link in dead if link in topology.link_number}
    paths = [topology.arcs(connection.source, route.links) for route in connection.working]
    damage = {arc >> 1 for path in paths for arc in path.tolist()} & down
    if not damage:
        return False, False
    covered = set(claim_of(topology, connection).failures.tolist())
    explained = {
        index: len(down.intersection(failure.links))
        for index, failure in enumerate(topology.failures)
        if damage.issubset(failure.links)
    }
    whole = {i: count for i, count in explained.items() if count == len(topology.failures[i].links)}

    def covers_the_largest(counts: dict[int, int]) -> bool:
        return any(counts[index] == max(counts.values()) for index in covered & counts.keys())

    return covers_the_largest(whole), covers_the_largest(explained)
