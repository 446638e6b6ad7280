"""Networks to and from networkx graphs."""

import math
from dataclasses import replace
from typing import Any

import networkx as nx

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.stated import stated_fields
from sparemesh.formats.tools.attributed import OWN_MARK, Edge, Graph, Vertex, read_graph
from sparemesh.model.network import Network


def from_networkx(graph: "nx.Graph[Any]") -> Network:
    """A network from any kind of networkx graph. Each node's id is its key, as text.

    Attributes are read as in files, so `weight` is the cost and `capacity` may be "10 Gbps". In a
    directed graph, an edge and its reverse are one link.

    >>> [link.cost for link in from_networkx(nx.Graph([("a", "b", {"weight": 3})])).links]
    [3.0]
    """
    found = Graph(graph.graph, multigraph=True)
    for node, attributes in graph.nodes(data=True):
        found.vertices.append(Vertex(f"node {node!r}", node, attributes))
    edges: Any = graph.edges
    for *ends, attributes in edges(data=True, **({"keys": True} if graph.is_multigraph() else {})):
        named = {"id": ends[2]} if ends[2:] and isinstance(ends[2], str) else {}
        place = f"edge {tuple(ends)!r}"
        found.edges.append(Edge(place, ends[0], ends[1], named | attributes, graph.is_directed()))
    _restore_links(found)
    source = Source("the graph")
    network = read_graph(found, source, keep_keys=True).network()
    source.report()
    return network


def to_networkx(network: Network) -> "nx.MultiGraph[str]":
    """A multigraph whose edge keys are link ids. The demands are in `graph.graph["demands"]`.

    >>> from sparemesh_topologies import load_network
    >>> nx.diameter(to_networkx(load_network("ring/8")))
    4
    """
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.graph.update(OWN_MARK, demands=[stated_fields(demand) for demand in network.demands])
    for fields in map(stated_fields, network.nodes):
        graph.add_node(fields.pop("id"), **fields)
    for order, fields in enumerate(map(stated_fields, network.links)):
        start, end = fields.pop("source"), fields.pop("target")
        graph.add_edge(start, end, fields["id"], **fields, order=order, start=start)
    return graph


def _restore_links(graph: Graph) -> None:
    """A graph keeps neither the order of its edges nor which end came first, so we noted both."""
    if graph.attributes.get("generator") != OWN_MARK["generator"]:
        return
    graph.edges.sort(key=lambda edge: edge.attributes.get("order", math.inf))
    graph.edges = [
        replace(edge, source=edge.target, target=edge.source)
        if edge.attributes.get("start") == edge.target and not edge.directed
        else edge
        for edge in graph.edges
    ]
    for number, edge in enumerate(graph.edges):
        own = {key: each for key, each in edge.attributes.items() if key not in ("order", "start")}
        graph.edges[number] = replace(edge, attributes=own)
