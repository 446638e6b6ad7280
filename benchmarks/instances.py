"""Problems that several benchmarks share, made from topohub's networks and seeds.

The least costs were found by separate HiGHS models. They hold for these working paths only, so
the paths come from NetworkX and not from the planner, whose choice among equals may change.
"""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations

import networkx as nx

from sparemesh import Demand, Network, Protection
from sparemesh_topologies import load_network

# Every figure is a proven optimum, except germany50's, which is the best that HiGHS found.
_LEAST_SPARE = (
    ("polska", "link", 148),
    ("nobel-us", "link", 192),
    ("nobel-us", "node", 170),
    ("geant", "link", 724),
    ("geant", "link,node", 1070),
    ("janos-us", "link", 1402),
    ("germany50", "link", 3894),
)
# For `pipe_demands` in one layer of 8:100:10, after 90 s. polska's is a proven optimum.
LEAST_PIPE_COST = {"sndlib/polska": 10_900, "sndlib/janos-us": 12_980}


@dataclass(frozen=True)
class SpareInstance:
    """One bidirectional unit demand for each pair of nodes, on a pinned working path."""

    name: str
    network: Network
    protection: Protection
    least_spare: int

    def excess(self, spare: float) -> float:
        """In percent."""
        return 100 * (spare / self.least_spare - 1)


def spare_instances() -> Iterator[SpareInstance]:
    for name, failures, least_spare in _LEAST_SPARE:
        mesh = load_network(f"sndlib/{name}").with_full_mesh()
        protection, graph = Protection(failures=failures.split(",")), _graph(mesh)
        pinned = mesh.with_demands(
            each.replace(working_path=_protectable_path(graph, each, protection))
            for each in mesh.demands
        )
        yield SpareInstance(f"{name}, {failures}", pinned, protection, least_spare)


def pipe_demands(name: str) -> Network:
    """80 one-way, unprotected demands of 1 to 11 units, each pinned to a shortest path."""
    network, rng = load_network(name), random.Random(1)
    graph = _graph(network)
    return network.with_demands(
        Demand(
            source=source,
            target=target,
            bandwidth=rng.randint(1, 11),
            bidirectional=False,
            protection=Protection(scheme="none"),
            working_path=_links(graph, nx.shortest_path(graph, source, target)),
        )
        for source, target in rng.sample(list(permutations(graph, 2)), 80)
    )


def _graph(network: Network) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((link.source, link.target, {"id": link.id}) for link in network.links)
    return graph


def _protectable_path(
    graph: "nx.Graph[str]", demand: Demand, protection: Protection
) -> tuple[str, ...]:
    """The first of the shortest paths that leaves a backup."""
    for path in nx.shortest_simple_paths(graph, demand.source, demand.target):
        transit = path[1:-1] if "node" in protection.failures else []
        rest = nx.restricted_view(graph, transit, list(pairwise(path)))
        if nx.has_path(rest, demand.source, demand.target):
            return _links(graph, path)
    raise ValueError(f"demand {demand.id} cannot be protected")


def _links(graph: "nx.Graph[str]", path: list[str]) -> tuple[str, ...]:
    return tuple(graph.edges[hop]["id"] for hop in pairwise(path))
