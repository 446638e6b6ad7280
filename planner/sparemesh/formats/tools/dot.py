"""Graphviz's DOT, in which YATES, Frenetic and many drawings keep their networks."""

import re
import warnings
from collections.abc import Iterator, Mapping
from itertools import accumulate, product
from typing import Any

from sparemesh.formats.files import limits
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

SIGNATURE = re.compile(
    r"^[ \t]{0,80}(?:strict\s{1,80})?(?:di)?graph"
    r'(?:\s{1,80}(?:"[^"\n]{0,200}"|[\w.]{1,200}))?\s{0,80}\{',
    re.M | re.I,
)
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"', re.S)
_NODE = re.compile(r'"(?:[^"\\]|\\.)*+"|[^:]*', re.S)
_LIST = re.compile(rf'{_QUOTED.pattern}|\[(?:{_QUOTED.pattern}|[^\[\]"<])*+\]', re.S)
_IN_LIST = re.compile(rf"{_QUOTED.pattern}|(;)|(?<==) ?(\d[\d.]*+[A-Za-z][\w/]*)", re.S)
_Attributes = dict[str, Any]


def read_dot(text: str, source: Source) -> RawNetwork:
    top = _parsed(text, source)
    reader = _Reader(source, directed=top["type"] == "digraph")
    reader.read(top, {"node": {}, "edge": {}})
    graph = Graph(_plain(top["attributes"]) | reader.about, edges=reader.edges)
    graph.multigraph = False if top["strict"] else None
    hosts = [key for key, each in reader.nodes.items() if each.get("type") == "host"]
    for key, attributes in reader.nodes.items():
        if hosts:
            attributes.pop("type", None)
        if position := re.fullmatch(r"(-?[\d.]+), ?(-?[\d.]+)!?", attributes.get("pos") or ""):
            attributes["pos"] = position.groups()
        if attributes.get("label") == "\\N":
            del attributes["label"]
        graph.vertices.append(Vertex(f"node {key!r}", key, attributes))
    raw = read_graph(graph, source)
    raw.drop_hosts(hosts)
    return raw


def _parsed(text: str, source: Source) -> Any:
    braces = (
        1 if sign == "{" else -1
        for sign in re.findall("[{}]", _QUOTED.sub("", text[: limits.MAX_DOT_BYTES]))
    )
    # pydot parses each level twice.
    if len(text) << min(max(accumulate(braces, initial=0)), 30) > 2 * limits.MAX_DOT_BYTES:
        size = f"{limits.MAX_DOT_BYTES // 1024} KiB, and half that for each level of subgraphs"
        raise source.error("", f"DOT is read up to the limit of {size}")
    with warnings.catch_warnings(action="ignore"):  # Of names that pyparsing has renamed.
        from pydot.dot_parser import graphparser
    try:
        # pydot's own function would print its complaints, and pass over what follows the graph.
        graphs = graphparser.parse_string(_LIST.sub(_tidied, text), parse_all=True)
    except Exception as error:  # Its actions let through whatever odd input makes them raise.
        place = f"line {error.lineno}" if hasattr(error, "lineno") else ""
        raise source.error(
            place, f"not valid DOT: {getattr(error, 'msg', 'odd syntax')[:80]}"
        ) from None
    if len(graphs) != 1:
        raise source.error("", f"a DOT file must hold one graph, and this has {len(graphs)}")
    return graphs[0].obj_dict


def _tidied(found: re.Match[str]) -> str:
    """Among attributes pydot takes no semicolons, and would read 10G as 10."""
    if found[0].startswith('"'):
        return found[0]
    return _IN_LIST.sub(lambda x: "," if x[1] else f'"{x[2]}"' if x[2] else x[0], found[0])


def _unquoted(text: object) -> str:
    word = str(text)
    return word[1:-1].replace('\\"', '"').replace("\\\n", "") if _QUOTED.fullmatch(word) else word


def _plain(attributes: Mapping[str, Any]) -> _Attributes:
    return {_unquoted(key): _unquoted(value) for key, value in attributes.items()}


class _Reader:
    """Goes through the statements in order, since `node [...]` holds only for what follows it."""

    def __init__(self, source: Source, *, directed: bool) -> None:
        self._source = source
        self._directed = directed
        self.about: _Attributes = {}
        self.nodes: dict[str, _Attributes] = {}
        self.edges: list[Edge] = []

    def read(self, graph: Mapping[str, Any], inherited: dict[str, _Attributes]) -> list[str]:
        """The nodes that a graph or subgraph mentions."""
        usual = {kind: dict(each) for kind, each in inherited.items()} | {"graph": self.about}
        mentioned = []
        for statement in _statements(graph):
            attributes = _plain(statement["attributes"])
            if statement["type"] == "edge":
                starts, ends = (self._end(each, usual) for each in statement["points"])
                self._connect(starts, ends, usual["edge"] | attributes)
                mentioned += starts + ends
            elif statement["type"] != "node":
                mentioned += self.read(statement, usual)
            elif statement["name"].lower() in usual:
                usual[statement["name"].lower()].update(attributes)
            else:
                mentioned += self._end(statement["name"], usual)
                self.nodes[mentioned[-1]].update(attributes)
        return list(dict.fromkeys(mentioned))

    def _end(self, end: Any, usual: dict[str, _Attributes]) -> list[str]:
        if isinstance(end, Mapping):
            return self.read(end, usual)
        without_port = _NODE.match(str(end))
        name = _unquoted(without_port[0] if without_port else end)
        self.nodes.setdefault(name, dict(usual["node"]))
        return [name]

    def _connect(self, starts: list[str], ends: list[str], attributes: _Attributes) -> None:
        if len(self.edges) + len(starts) * len(ends) > limits.MAX_ITEMS:
            raise self._source.error("", f"more than the limit of {limits.MAX_ITEMS:,} links")
        directed = self._directed and attributes.pop("dir", None) not in ("both", "none")
        for start, end in product(starts, ends):
            self.edges.append(Edge(f"edge {start!r} to {end!r}", start, end, attributes, directed))


def _statements(graph: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    groups = (group for part in ("nodes", "edges", "subgraphs") for group in graph[part].values())
    yield from sorted((each for group in groups for each in group), key=lambda x: x["sequence"])
