"""What a network holds, and which single failures split it."""

import math
from collections import Counter
from collections.abc import Set

import networkx as nx

from sparemesh.model.base import Model
from sparemesh.model.demand import Demand, FailureKind
from sparemesh.model.network import Network
from sparemesh.topology import Failure, Topology


class Unprotectable(Model):
    """A demand whose ends no path joins, or that a failure which it covers would separate."""

    demand: str
    cause: str


class Inspection(Model):
    """Counts, and the places where no amount of capacity can give protection."""

    nodes: int
    links: int
    demands: int
    demand_total: float
    parallel_links: int
    components: int
    srlgs: int
    bridges: tuple[str, ...]
    cut_nodes: tuple[str, ...]
    cut_srlgs: tuple[str, ...]
    unprotectable: tuple[Unprotectable, ...]


def inspect_network(network: Network) -> Inspection:
    """Count a network's parts, and find its bridges, cut nodes and cutting risk groups."""
    intact = _component_of(network, frozenset())
    components = len(set(intact.values()))
    failures = Topology(network).failures
    suspects = _suspects(network)
    splits = {}
    for failure in failures:
        if failure.kind == "srlg" or (failure.kind, failure.id) in suspects:
            pieces = _component_of(network, set(failure.links))
            if len(set(pieces.values())) > components:
                splits[failure] = pieces

    def splitting(kind: FailureKind) -> tuple[str, ...]:
        return tuple(failure.id for failure in splits if failure.kind == kind)

    causes = ((demand, _obstacle(demand, intact, splits)) for demand in network.demands)
    pairs = Counter(frozenset((link.source, link.target)) for link in network.links)
    return Inspection(
        nodes=len(network.nodes),
        links=len(network.links),
        demands=len(network.demands),
        demand_total=math.fsum(demand.bandwidth for demand in network.demands),
        parallel_links=len(network.links) - len(pairs),
        components=components,
        srlgs=sum(failure.kind == "srlg" for failure in failures),
        bridges=splitting("link"),
        cut_nodes=splitting("node"),
        cut_srlgs=splitting("srlg"),
        unprotectable=tuple(
            Unprotectable(demand=each.id, cause=why) for each, why in causes if why
        ),
    )


def _graph(network: Network, down: Set[int]) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    links = (link for number, link in enumerate(network.links) if number not in down)
    graph.add_edges_from((link.source, link.target) for link in links)
    return graph


def _component_of(network: Network, down: Set[int]) -> dict[str, int]:
    components = nx.connected_components(_graph(network, down))
    return {node: number for number, nodes in enumerate(components) for node in nodes}


def _suspects(network: Network) -> set[tuple[str, str]]:
    """Cut nodes, and links that are bridges unless they have a parallel twin."""
    graph = _graph(network, frozenset())
    narrow = {frozenset(ends) for ends in nx.bridges(graph)}
    links = (link for link in network.links if frozenset((link.source, link.target)) in narrow)
    nodes = nx.articulation_points(graph)
    return {("link", link.id) for link in links} | {("node", node) for node in nodes}


def _obstacle(
    demand: Demand, intact: dict[str, int], splits: dict[Failure, dict[str, int]]
) -> str | None:
    if intact[demand.source] != intact[demand.target]:
        return "no path"
    covered = demand.protection.failures if demand.protection.surviving_fraction else ()
    for failure, pieces in splits.items():
        is_own_end = failure.kind == "node" and failure.id in (demand.source, demand.target)
        separates = pieces[demand.source] != pieces[demand.target]
        if separates and failure.kind in covered and not is_own_end:
            return str(failure)
    return None
