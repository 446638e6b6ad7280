"""Partial connections whose paths share an allocation, and whose promise is a maximum flow."""

from collections import defaultdict
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.allocation import least_allocation
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.model.plan import Connection, Route

# Whole numbers, because networkx's flows can go wrong on rounded fractions.
_PARTS = 10**9


class ArcFlow(NamedTuple):
    mbits: float
    arcs: Ints
    amounts: Floats


def is_pooled(topology: Topology, connection: Connection) -> bool:
    """Whether the allocation is less or more than its routes hold, as after `plan --exact`."""
    if connection.protection.scheme != "partial" or connection.allocation is None:
        return False
    routed: defaultdict[str, float] = defaultdict(float)
    for route in connection.working + connection.backup:
        for link in route.links:
            routed[link] += route.bandwidth
    least, slack = least_allocation(topology, connection), 1e-5 * connection.bandwidth
    return not all(
        least.get(link, 0.0) - slack <= held <= routed[link] + slack
        for link, held in connection.allocation.items()
    )


class Allocation:
    """One such connection. After a failure it is rerouted freely within what it holds."""

    def __init__(self, topology: Topology, connection: Connection) -> None:
        self._topology, self._connection = topology, connection
        self._held = connection.allocation or {}
        self._working = self._summed(connection.working)
        self._working_links = {link for route in connection.working for link in route.links}
        self._flows: dict[frozenset[str], ArcFlow] = {}

    def flow(self, dead: Set[str]) -> ArcFlow:
        is_hit = not self._working_links.isdisjoint(dead)
        lost = frozenset(link for link in dead if is_hit and link in self._held)
        if lost not in self._flows:
            whole = sum(route.bandwidth for route in self._connection.working)
            mbits, loads = self._maximum_flow(lost) if lost else (whole, self._working)
            if self._connection.bidirectional:
                both = loads.keys() | {arc ^ 1 for arc in loads}
                loads = {arc: loads.get(arc, 0.0) + loads.get(arc ^ 1, 0.0) for arc in both}
            self._flows[lost] = ArcFlow(mbits, ints(loads), np.array(list(loads.values())))
        return self._flows[lost]

    def _maximum_flow(self, lost: Set[str]) -> tuple[float, dict[int, float]]:
        import networkx as nx

        connection, topology = self._connection, self._topology
        part = connection.bandwidth / _PARTS
        routed = self._summed(connection.working + connection.backup)
        # Each arc is a vertex of its own, between its ends, which keeps parallel links apart.
        graph: nx.DiGraph[str | int] = nx.DiGraph()
        graph.add_edge(-1, connection.source, capacity=_PARTS)
        graph.add_node(connection.target)
        for link, held in self._held.items():
            ways = [2 * topology.link_number[link] + way for way in (0, 1) if link not in lost]
            for arc in [arc for arc in ways if arc in routed] or ways:
                tail, head = topology.arc_ends(arc)
                nx.add_path(graph, (tail, arc, head), capacity=round(held / part))
        value, flows = nx.maximum_flow(graph, -1, connection.target)
        arcs = (vertex for vertex in flows if isinstance(vertex, int) and vertex >= 0)
        loads = {arc: sum(flows[arc].values()) * part for arc in arcs}
        return value * part, {arc: load for arc, load in loads.items() if load}

    def _summed(self, routes: tuple[Route, ...]) -> dict[int, float]:
        loads: defaultdict[int, float] = defaultdict(float)
        for route in routes:
            for arc in self._topology.arcs(self._connection.source, route.links).tolist():
                loads[arc] += route.bandwidth
        return dict(loads)
