"""GraphML, read with its parallel edges and written with nothing left out."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from sparemesh.formats.files.source import Source
from sparemesh.formats.files.xml_text import Element
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.stated import stated_fields
from sparemesh.formats.tools.attributed import OWN_MARK, Edge, Graph, Vertex, read_graph
from sparemesh.model.network import Network

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_TYPES = {bool: "boolean", int: "long", float: "double"}


class _Keys:
    """The attributes that a file declares, and their defaults."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            key_id = key.attributes.get("id", "")
            name = self._names[key_id] = key.attributes.get("attr.name", key_id)
            for tag, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (tag, "all") and key.text_at("default"):
                    defaults[name] = key.all("default")[0].text

    def attributes(self, element: Element) -> dict[str, Any]:
        found: dict[str, Any] = dict(self._defaults[element.tag])
        for data in element.all("data"):
            key = data.attributes.get("key", "")
            found[self._names.get(key, key)] = data.text
            for part in data.descendants():  # yEd keeps names and positions in its drawing.
                if part.tag in ("NodeLabel", "EdgeLabel") and part.text:
                    found.setdefault("label", part.text)
                elif part.tag == "Geometry":
                    found.setdefault("graphics", part.attributes)
        return found


def read_graphml(root: Element, source: Source) -> RawNetwork:
    tops = root.all("graph")
    if len(tops) != 1:
        raise source.error("", f"a GraphML file must hold one graph, and this has {len(tops)}")
    keys = _Keys(root)
    graph = Graph(keys.attributes(tops[0]))
    levels = list(_levels(tops[0], source))
    for level in levels:
        for node in level.all("node"):
            key = node.required("id", source)
            graph.vertices.append(Vertex(node.place, key, keys.attributes(node)))
        by_default = str(level.attributes.get("edgedefault") == "directed")
        for edge in level.all("edge"):
            start, end = (edge.required(name, source) for name in ("source", "target"))
            attributes = {"id": edge.attributes.get("id")} | keys.attributes(edge)
            directed = edge.attributes.get("directed", by_default).lower() in ("true", "1")
            graph.edges.append(Edge(edge.place, start, end, attributes, directed))
        for hyperedge in level.all("hyperedge"):
            source.note("dropped hyperedges", hyperedge.place)
    known = {"key", "default", "graph", "node", "edge", "hyperedge", "data"}
    holders = [root, *(each for level in levels for each in (level, *level.children))]
    tags = (child.tag for each in holders if each.tag != "data" for child in each.children)
    source.unread("elements", (tag for tag in tags if tag not in known))
    return read_graph(graph, source)


def _levels(graph: Element, source: Source) -> Iterator[Element]:
    yield graph
    for inner in graph.all("node", "graph"):
        source.note("flattened nested graphs", inner.place)
        yield from _levels(inner, source)


def dump_graphml(network: Network) -> str:
    """Lists, and the demands as an attribute of the graph, are written as JSON text."""
    root = ElementTree.Element("graphml", xmlns=_NAMESPACE)
    graph = ElementTree.Element("graph", edgedefault="undirected")
    declared = set()

    def describe(element: ElementTree.Element, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            key = f"{element.tag}_{name}"
            if key not in declared:
                declared.add(key)
                kind = _TYPES.get(type(value), "string")
                about = {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                ElementTree.SubElement(root, "key", about)
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            ElementTree.SubElement(element, "data", key=key).text = text

    demands = [stated_fields(demand) for demand in network.demands]
    describe(graph, OWN_MARK | ({"demands": demands} if demands else {}))
    for fields in map(stated_fields, network.nodes):
        describe(ElementTree.SubElement(graph, "node", id=fields.pop("id")), fields)
    for fields in map(stated_fields, network.links):
        names = {name: fields.pop(name) for name in ("id", "source", "target")}
        describe(ElementTree.SubElement(graph, "edge", names), fields)
    root.append(graph)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
