"""Checking a partial connection, whose promise rests on its allocation and not on fixed backups."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Set

from sparemesh.model.network import Link
from sparemesh.model.plan import Connection, Route
from sparemesh.verifier.terms import Direction
from sparemesh.verifier.violation import Violation, blame

_SLACK = 1e-6


class PartialCheck:
    """A link's allocation is held in the directions in which the connection's routes cross it.

    A one-way connection holds both directions of a link that none of its routes crosses.
    """

    def __init__(self, connection: Connection, links: Mapping[str, Link]) -> None:
        self._connection, self._links = connection, links
        self._working = self._summed(connection.working)
        self._routed = self._summed(connection.working + connection.backup)
        stated = connection.allocation
        self._unknown = [name for name in stated or () if name not in links]
        self._held: dict[Direction, float] = dict(self._routed) if stated is None else {}
        for name, amount in (stated or {}).items():
            if name in self._unknown:
                continue
            ways = [(name, links[name].source), (name, links[name].target)]
            crossed = [way for way in ways if way in self._routed]
            self._held |= dict.fromkeys(crossed or ways, amount)

    def spare(self) -> Iterator[tuple[Direction, float]]:
        for direction, amount in self._held.items():
            yield direction, max(0.0, amount - self._working[direction])

    def check(self) -> Iterator[Violation]:
        for name in self._unknown:
            yield blame(
                self._connection, "broken_route", f"it holds link {name}, which does not exist"
            )
        for link in sorted(
            {way[0] for way, load in self._working.items() if self._exceeds(way, load)}
        ):
            why = f"its working routes put more on link {link} than its allocation holds"
            yield blame(self._connection, "short_allocation", why).replace(link=link)
        for route in self._connection.backup:
            loads = self._summed((route,)).items()
            if link := next((way[0] for way, load in loads if self._exceeds(way, load)), ""):
                why = f"a backup route puts more on link {link} than its allocation holds"
                yield blame(self._connection, "short_allocation", why).replace(link=link)

    def surviving(self, down: Set[str], enough: float) -> float:
        """The maximum flow that the allocation leaves, or `enough` if its own routes show that."""
        connection = self._connection
        alive = tuple(
            each for each in connection.working + connection.backup if down.isdisjoint(each.links)
        )
        fits = not any(self._exceeds(way, load) for way, load in self._summed(alive).items())
        if fits and sum(route.bandwidth for route in alive) >= enough * (1 - _SLACK):
            return enough

        import networkx as nx

        capacities: Counter[tuple[str, str]] = Counter()
        for (name, tail), amount in self._held.items():
            if name not in down:
                # Whole numbers, because networkx's flows can go wrong on rounded fractions.
                capacities[tail, self._far_end(name, tail)] += round(
                    1e9 * amount / connection.bandwidth
                )
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from((connection.source, connection.target))
        graph.add_edges_from((*ends, {"capacity": each}) for ends, each in capacities.items())
        ends, method = (connection.source, connection.target), nx.flow.edmonds_karp
        flow = float(nx.maximum_flow_value(graph, *ends, flow_func=method))
        return flow * connection.bandwidth / 1e9

    def _exceeds(self, direction: Direction, load: float) -> bool:
        return load > self._held.get(direction, 0.0) + _SLACK * self._connection.bandwidth

    def _summed(self, routes: tuple[Route, ...]) -> defaultdict[Direction, float]:
        loads: defaultdict[Direction, float] = defaultdict(float)
        for route in routes:
            here = self._connection.source
            for name in route.links:
                loads[name, here] += route.bandwidth
                here = self._far_end(name, here)
                if self._connection.bidirectional:
                    loads[name, here] += route.bandwidth
        return loads

    def _far_end(self, name: str, near: str) -> str:
        link = self._links[name]
        return link.target if near == link.source else link.source
