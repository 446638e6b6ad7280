"""A network's single failures, and those that partition it, such as bridges and cut nodes.

networkx is slow to import and most plans never need it, so it is imported where it is used.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sparemesh.model.demand import FailureKind
from sparemesh.model.network import Network

if TYPE_CHECKING:
    from networkx import Graph


@dataclass(frozen=True)
class Failure:
    """A set of links that fail together: one row of the paper's matrix F."""

    kind: FailureKind
    id: str
    links: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


def failures_of(network: Network) -> list[Failure]:
    """Every link, then every node, then every shared-risk group."""
    at_node: dict[str, list[int]] = {node.id: [] for node in network.nodes}
    in_group: dict[str, list[int]] = {}
    for number, link in enumerate(network.links):
        at_node[link.source].append(number)
        at_node[link.target].append(number)
        for group in dict.fromkeys(link.srlgs):
            in_group.setdefault(group, []).append(number)
    return [
        *(Failure("link", link.id, (number,)) for number, link in enumerate(network.links)),
        *(Failure("node", name, tuple(links)) for name, links in at_node.items()),
        *(Failure("srlg", name, tuple(links)) for name, links in in_group.items()),
    ]


def pieces_without(network: Network, down: Collection[int]) -> list[int]:
    """For each node in turn, the number of the piece that it is in without these links."""
    import networkx as nx

    pieces = nx.connected_components(_graph(network, down))
    piece_of = {node: number for number, nodes in enumerate(pieces) for node in nodes}
    return [piece_of[node.id] for node in network.nodes]


def partitioning_failures(
    network: Network, failures: Sequence[Failure], gone: Collection[int] = ()
) -> dict[int, list[int]]:
    """The index of each failure that makes more pieces than there were, with those pieces."""
    import networkx as nx

    graph = _graph(network, gone)
    narrow = {frozenset(ends) for ends in nx.bridges(graph)}
    # A link with a parallel twin is a suspect too, and is cleared by the count of pieces.
    suspects = {("link", e.id) for e in network.links if frozenset((e.source, e.target)) in narrow}
    suspects |= {("node", node) for node in nx.articulation_points(graph)}
    found = (
        (index, pieces_without(network, {*gone, *failure.links}))
        for index, failure in enumerate(failures)
        if failure.kind == "srlg" or (failure.kind, failure.id) in suspects
    )
    intact = nx.number_connected_components(graph)
    return {index: pieces for index, pieces in found if len(set(pieces)) > intact}


def _graph(network: Network, down: Collection[int]) -> "Graph[str]":
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    links = (link for number, link in enumerate(network.links) if number not in down)
    graph.add_edges_from((link.source, link.target) for link in links)
    return graph
