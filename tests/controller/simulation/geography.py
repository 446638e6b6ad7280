"""A network's paths and failures, by brute force that owes nothing to the planner."""

from typing import NamedTuple

from tests.support.networks import all_paths, links_at


class Failure(NamedTuple):
    kind: str
    id: str
    links: frozenset

    def __str__(self):
        return f"{self.kind} {self.id}"


def links_of(routes):
    return {link for route in routes for link in route.links}


class Geography:
    def __init__(self, network):
        self.network = network
        self.nodes = [node.id for node in network.nodes]
        self.links = {link.id: link for link in network.links}
        groups = sorted({group for link in network.links for group in link.srlgs})
        failures = [
            *(("link", name, {name}) for name in self.links),
            *(("node", node, links_at(network, node)) for node in self.nodes),
            *(("srlg", g, {e.id for e in network.links if g in e.srlgs}) for g in groups),
        ]
        self.failures = {name: Failure(kind, name, frozenset(ls)) for kind, name, ls in failures}
        self._paths = {}

    def ends(self, link):
        return self.links[link].source, self.links[link].target

    def paths(self, source, target):
        """All that have no loop, the shortest first."""
        if (source, target) not in self._paths:
            self._paths[source, target] = sorted(all_paths(self.network, source, target), key=len)
        return self._paths[source, target]

    def arcs(self, demand, links):
        """Those that a connection takes along this path, in each of its directions."""
        arcs, node = [], demand.source
        for link in links:
            (following,) = set(self.ends(link)) - {node}
            arcs += [(link, node), (link, following)][: 1 + demand.bidirectional]
            node = following
        return arcs

    def covers(self, connection, failure):
        protection, ends = connection.protection, (connection.source, connection.target)
        if protection.scheme == "none" or failure.kind not in protection.failures:
            return False
        if failure.id in ends or failure.id in (connection.unprotected or ()):
            return False
        gone = failure.links.union(connection.avoid.links if connection.avoid else ())
        return not protection.best_effort or any(map(gone.isdisjoint, self.paths(*ends)))

    def threats(self, connection):
        """The failures that it covers and that would cut its working routes."""
        working = links_of(connection.working)
        hitting = (each for each in self.failures.values() if each.links & working)
        return [each for each in hitting if self.covers(connection, each)]

    def charge(self, connection, link, mbits):
        """What so much traffic takes of a link: for DiR, a whole channel."""
        channels = connection.protection.scheme == "dir" and self.links[link].channels
        return max(mbits, self.links[link].capacity / channels) if channels else mbits
