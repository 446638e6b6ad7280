"""Graphs as JSON: networkx's node-link and adjacency data, and those of D3 and Cytoscape."""

from typing import Any

from sparemesh.formats.files.json_text import objects_in
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

_Object = dict[str, Any]
_STRUCTURE = ("directed", "multigraph", "graph", "nodes", "edges", "links", "adjacency")


def is_node_link(data: _Object) -> bool:
    return "nodes" in data and not {"directed", "multigraph", "graph", "edges"}.isdisjoint(data)


def is_drawing(data: _Object) -> bool:
    """D3's nodes and links are laid out as ours are, but have keys that ours never do."""
    nodes, links = data.get("nodes"), data.get("links")
    if not (isinstance(nodes, list) and isinstance(links, list) and nodes and links):
        return False
    if not all(isinstance(each, dict) for each in nodes + links):
        return False
    is_named = all("name" in node and "id" not in node for node in nodes)
    return is_named or all("group" in node for node in nodes) or all("value" in x for x in links)


def is_cytoscape(data: _Object) -> bool:
    elements = data.get("elements")
    if isinstance(elements, list):
        return bool(elements) and all(isinstance(x, dict) and "data" in x for x in elements)
    return isinstance(elements, dict) and "nodes" in elements


def read_node_link(data: _Object, source: Source) -> RawNetwork:
    about, multigraph = data.get("graph"), data.get("multigraph")
    if isinstance(about, list) and all(isinstance(x, list) and len(x) == 2 for x in about):
        about = {str(key): value for key, value in about}
    others = {key: value for key, value in data.items() if key not in _STRUCTURE}
    graph = Graph(others | (about if isinstance(about, dict) else {}))
    graph.multigraph = multigraph if isinstance(multigraph, bool) else None
    for number, (place, node) in enumerate(objects_in(data, "nodes", source)):
        graph.vertices.append(Vertex(place, node.get("id", number), _without(node, "id")))
    keys = [vertex.key for vertex in graph.vertices]
    lists = [key for key in ("edges", "adjacency", "links") if key in data] or ["links"]
    source.unread("lists", lists[1:])
    is_adjacency = lists[0] == "adjacency"
    edges = _adjacent(data, keys, source) if is_adjacency else objects_in(data, lists[0], source)
    for place, edge in edges:
        if "source" not in edge or "target" not in edge:
            raise source.error(place, "an edge needs a source and a target")
    ends = [edge[end] for _, edge in edges for end in ("source", "target")]
    is_by_key = set(map(str, ends)) <= set(map(str, keys))
    # Before version 2, networkx named the ends of an edge by their positions in the list of nodes.
    by_position = not is_by_key and all(type(end) is int and 0 <= end < len(keys) for end in ends)
    names = [vertex.attributes.get("name") for vertex in graph.vertices]
    if not is_by_key and set(map(str, ends)) <= set(map(str, names)) and not by_position:
        graph.vertices = [
            Vertex(x.place, x.attributes.get("name", x.key), x.attributes) for x in graph.vertices
        ]
    directed = data.get("directed") is True or is_adjacency
    for place, edge in edges:
        start, end = (keys[edge[e]] if by_position else edge[e] for e in ("source", "target"))
        attributes = _without(edge, "source", "target", "key")
        graph.edges.append(Edge(place, start, end, attributes, directed))
    return read_graph(graph, source)


def read_cytoscape(data: _Object, source: Source) -> RawNetwork:
    elements = data.get("elements")
    if isinstance(elements, dict):
        found = [
            x
            for key in ("nodes", "edges")
            if key in elements
            for x in objects_in(elements, key, source)
        ]
    else:
        found = objects_in(data, "elements", source)
    parts: _Object = {"nodes": [], "edges": []}
    for place, element in found:
        inner, position = element.get("data"), element.get("position")
        if not isinstance(inner, dict):
            raise source.error(place, "an element needs its data")
        source.unread("keys", _without(element, "data", "position", "group"))
        drawn = position if isinstance(position, dict) else {}
        parts["edges" if inner.keys() & {"source", "target"} else "nodes"].append(drawn | inner)
    return read_node_link(
        _without(data, "elements", "data") | {"graph": data.get("data")} | parts, source
    )


def _without(data: _Object, *keys: str) -> _Object:
    return {key: value for key, value in data.items() if key not in keys}


def _adjacent(data: _Object, keys: list[object], source: Source) -> list[tuple[str, _Object]]:
    """Each node's list of neighbours, which has every link once from each end."""
    lists = data["adjacency"]
    if not isinstance(lists, list) or len(lists) != len(keys):
        raise source.error("adjacency", "must have one list for each node")
    return [
        (place, _without(edge, "id") | {"source": key, "target": edge.get("id")})
        for number, key in enumerate(keys)
        for place, edge in objects_in(
            {f"adjacency[{number}]": lists[number]}, f"adjacency[{number}]", source
        )
    ]
