"""The node-link JSON of networkx."""

from typing import Any

from sparemesh.formats.files.json_text import objects_in
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph


def is_node_link(data: dict[str, Any]) -> bool:
    return "nodes" in data and not {"directed", "multigraph", "graph", "edges"}.isdisjoint(data)


def read_node_link(data: dict[str, Any], source: Source) -> RawNetwork:
    about = data.get("graph")
    graph = Graph({"demands": data.get("demands")} | (about if isinstance(about, dict) else {}))
    for number, (place, node) in enumerate(objects_in(data, "nodes", source)):
        graph.vertices.append(Vertex(place, node.get("id", number), node))
    edges = objects_in(data, "edges" if "edges" in data else "links", source)
    for place, edge in edges:
        if "source" not in edge or "target" not in edge:
            raise source.error(place, "an edge needs a source and a target")
    # Before version 2, networkx named the ends of an edge by their positions in the list of nodes.
    keys = [vertex.key for vertex in graph.vertices]
    ends = [edge[end] for _, edge in edges for end in ("source", "target")]
    by_position = all(type(end) is int and 0 <= end < len(keys) for end in ends) and not (
        set(map(str, ends)) <= set(map(str, keys))
    )
    for place, edge in edges:
        start, end = (keys[edge[e]] if by_position else edge[e] for e in ("source", "target"))
        graph.edges.append(Edge(place, start, end, edge, data.get("directed") is True))
    return read_graph(graph, source)
