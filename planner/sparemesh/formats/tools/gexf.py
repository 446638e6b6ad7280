"""GEXF, as Gephi and networkx write it."""

from typing import Any

from sparemesh.formats.files.source import Source
from sparemesh.formats.files.xml_text import Element
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

_STRUCTURE = ("source", "target", "type")


def read_gexf(root: Element, source: Source) -> RawNetwork:
    tops = root.all("graph")
    if len(tops) != 1:
        raise source.error("", f"a GEXF file must hold one graph, and this has {len(tops)}")
    top, graph = tops[0], Graph({})
    declared: dict[str, dict[str, Element]] = {"node": {}, "edge": {}}
    for group in top.all("attributes"):
        for each in group.all("attribute"):
            of_class = declared.setdefault(group.attributes.get("class", ""), {})
            of_class[each.required("id", source)] = each
    for node in top.all("nodes", "node"):
        key, attributes = node.required("id", source), _attributes(node, declared["node"], source)
        del attributes["id"]
        graph.vertices.append(Vertex(node.place, key, attributes))
    usual = top.attributes.get("defaultedgetype")
    for edge in top.all("edges", "edge"):
        start, end = (edge.required(name, source) for name in ("source", "target"))
        attributes = _attributes(edge, declared["edge"], source)
        if attributes.pop("networkx_key", None) is not None:
            graph.multigraph = True
        directed = edge.attributes.get("type", usual) == "directed"
        graph.edges.append(Edge(edge.place, start, end, attributes, directed))
    source.unread(
        "elements", (x.tag for x in top.children if x.tag not in ("attributes", "nodes", "edges"))
    )
    return read_graph(graph, source)


def _attributes(element: Element, declared: dict[str, Element], source: Source) -> dict[str, Any]:
    titles = {key: each.attributes.get("title", key) for key, each in declared.items()}
    found: dict[str, Any] = {titles[key]: each.text_at("default") for key, each in declared.items()}
    for value in element.all("attvalues", "attvalue"):
        key = value.attributes.get("for", value.attributes.get("id", ""))
        found[titles.get(key, key)] = value.attributes.get("value")
    for child in element.children:
        if child.tag == "position":
            found["graphics"] = child.attributes
        elif child.tag != "attvalues":
            source.unread("elements", [child.tag])
    return found | {key: text for key, text in element.attributes.items() if key not in _STRUCTURE}
