"""GML, as the Topology Zoo, networkx, igraph and yEd write it.

networkx's reader is of no use here: it refuses repeated labels and undeclared parallel edges.
"""

import html
import re
from dataclasses import dataclass, field
from typing import Any

from sparemesh.formats.files.limits import MAX_DEPTH, check_values, too_deep
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

SIGNATURE = re.compile(r"(?:^|[\"\d][ \t])[ \t]{0,80}graph\s{0,80}\[", re.M | re.I)
_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|\n|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,8};")
_COMMENT = re.compile(r"^[ \t]{0,80}#(.*)", re.M)
_KEYWORDS = {"graph", "node", "edge", "id", "source", "target", "directed", "multigraph"}
_LIST_START = "_networkx_list_start"


@dataclass
class _Block:
    place: str
    pairs: list[tuple[str, "str | _Block"]] = field(default_factory=list)

    def blocks(self, name: str) -> list["_Block"]:
        return [value for key, value in self.pairs if key == name and isinstance(value, _Block)]

    def attributes(self) -> dict[str, Any]:
        """A key that is repeated stands for a list."""
        lists: dict[str, list[object]] = {}
        for key, value in self.pairs:
            if key not in ("node", "edge"):
                plain = value.attributes() if isinstance(value, _Block) else value
                lists.setdefault(key, []).append(plain)
        return {
            key: values[0] if len(values) == 1 else [v for v in values if v != _LIST_START]
            for key, values in lists.items()
        }


def read_gml(text: str, source: Source) -> RawNetwork:
    top = _parse(text, source)
    graphs = top.blocks("graph")
    if len(graphs) != 1:
        raise source.error("", f"a GML file must hold one graph, and this has {len(graphs)}")
    about = {key: value for key, value in top.pairs if key != "graph"} | graphs[0].attributes()
    directed, multigraph = about.pop("directed", None) == "1", about.pop("multigraph", None)
    graph = Graph(about, multigraph=None if multigraph is None else multigraph == "1")
    graph.remarks = [Remark("a comment", each) for each in _COMMENT.findall(text, 0, 10_000)]

    def take(attributes: dict[str, Any], key: str, place: str) -> object:
        if key not in attributes:
            raise source.error(place, f"the {key} is missing")
        return attributes.pop(key)

    for node in graphs[0].blocks("node"):
        attributes = node.attributes()
        graph.vertices.append(Vertex(node.place, take(attributes, "id", node.place), attributes))
    for edge in graphs[0].blocks("edge"):
        attributes = edge.attributes()
        start, end = (take(attributes, key, edge.place) for key in ("source", "target"))
        attributes.pop("key", None)  # networkx's, which tells parallel edges apart.
        graph.edges.append(Edge(edge.place, start, end, attributes, directed))
    return read_graph(graph, source)


def _parse(text: str, source: Source) -> _Block:
    blocks = [_Block("")]
    key, line = None, 1
    for count, found in enumerate(_TOKEN.finditer(text)):
        token = found[0]
        check_values(count // 3, source.name, "values")
        if token[0] in "#\n":
            pass
        elif key is None and token == "]" and len(blocks) > 1:
            blocks.pop()
        elif key is None and token[0] not in '[]"':
            key = token.lower() if token.lower() in _KEYWORDS else token
        elif key is None or token in ("]", '"'):
            wanted = "a key" if key is None else f"a value for {key[:40]!r}"
            raise source.error(f"line {line}", f"not valid GML: expected {wanted}")
        else:
            value = _Block(f"line {line}") if token == "[" else _unquoted(token)
            blocks[-1].pairs.append((key, value))
            key = None
            if isinstance(value, _Block):
                blocks.append(value)
            if len(blocks) > MAX_DEPTH + 1:
                raise too_deep(source.name)
        line += token.count("\n")
    if len(blocks) > 1:
        raise source.error(blocks[-1].place, "this [ is never closed; is the file cut short?")
    return blocks[0]


def _unquoted(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token.strip('"'))
