"""The single failures that split a network: bridges, cut nodes and cutting risk groups."""

from collections.abc import Collection, Sequence

import networkx as nx

from sparemesh.model.network import Network
from sparemesh.topology import Failure


def pieces_without(network: Network, down: Collection[int]) -> list[int]:
    """For each node in turn, the number of the piece that it is in without these links."""
    pieces = nx.connected_components(_graph(network, down))
    piece_of = {node: number for number, nodes in enumerate(pieces) for node in nodes}
    return [piece_of[node.id] for node in network.nodes]


def splitting_failures(network: Network, failures: Sequence[Failure]) -> dict[int, list[int]]:
    """The index of each failure that makes more pieces than there were, with those pieces."""
    graph = _graph(network, ())
    narrow = {frozenset(ends) for ends in nx.bridges(graph)}
    # A link with a parallel twin is a suspect too, and is cleared by the count of pieces.
    suspects = {("link", e.id) for e in network.links if frozenset((e.source, e.target)) in narrow}
    suspects |= {("node", node) for node in nx.articulation_points(graph)}
    found = (
        (index, pieces_without(network, failure.links))
        for index, failure in enumerate(failures)
        if failure.kind == "srlg" or (failure.kind, failure.id) in suspects
    )
    intact = nx.number_connected_components(graph)
    return {index: pieces for index, pieces in found if len(set(pieces)) > intact}


def _graph(network: Network, down: Collection[int]) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    links = (link for number, link in enumerate(network.links) if number not in down)
    graph.add_edges_from((link.source, link.target) for link in links)
    return graph
