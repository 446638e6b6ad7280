"""Graph users' lists of edges with a syntax of their own: networkx's, Pajek's and DIMACS's."""

import ast
import re
import warnings
from collections.abc import Iterator

from sparemesh.formats.files.limits import MAX_ITEMS
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import whole
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

NETWORKX = re.compile(
    r"\A(?:[ \t]*(?:#.*)?\n){0,50}[^\s{,;]{1,256}[ \t,;][^\s{,;]{1,256}[ \t,;]\{(?:'.*)?\}[ \t]*$",
    re.M,
)
PAJEK = re.compile(r"^\*vertices[ \t]+\d", re.M | re.I)
DIMACS = re.compile(r"^p[ \t]+(?:edges?|col|sp)[ \t]+\d+[ \t]+\d+[ \t]*$", re.M | re.I)
_EDGE = re.compile(r"([^\s{,;]+)[ \t,;]+([^\s{,;]+)(?:[ \t,;]+(\{.*\}))?")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"-?[\d.]+(?:e[+-]?\d+)?", re.I)


def _lines(text: str, remark: str, source: Source) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if re.match(remark, line):
            source.note("skipped remarks", f"line {number}", quiet="{" not in line)
        elif line:
            yield f"line {number}", line


def read_edge_list(text: str, source: Source) -> RawNetwork:
    """Two nodes a line, and a Python dictionary of attributes."""
    graph = Graph({})
    nodes: dict[str, Vertex] = {}
    for place, line in _lines(text, "#", source):
        found = _EDGE.fullmatch(line) if len(line) < 10_000 else None
        try:
            with warnings.catch_warnings(action="ignore"):
                # NumPy's numbers print as calls.
                literal = re.sub(r"np\.\w+(?=\()", "", (found and found[3]) or "{}")
                attributes = ast.literal_eval(literal)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            attributes = None
        if not found or not isinstance(attributes, dict):
            raise source.error(place, "expected two nodes and attributes, as in a b {'weight': 2}")
        graph.edges.append(Edge(place, found[1], found[2], attributes, directed=False))
        for end in found.groups()[:2]:
            nodes.setdefault(end, Vertex(place, end, {}))
    graph.vertices = list(nodes.values())
    return read_graph(graph, source)


def _numbered(count: str, place: str, source: Source) -> dict[str, Vertex]:
    size = whole(count)
    if size is None or size > MAX_ITEMS:
        raise source.error(place, f"expected a count of nodes, within the limit of {MAX_ITEMS:,}")
    return {str(number): Vertex(place, number, {}) for number in range(1, size + 1)}


def read_dimacs(text: str, source: Source) -> RawNetwork:
    graph, promised = Graph({}), None
    for place, line in _lines(text, r"[cC](?:\s|$)", source):
        kind, *words = line.lower().split()
        if kind == "p" and len(words) == 3 and promised is None:
            graph.vertices = list(_numbered(words[1], place, source).values())
            promised = whole(words[2])
        elif kind in ("e", "a") and len(words) in (2, 3):
            weight = {"weight": words[2]} if words[2:] else {}
            graph.edges.append(Edge(place, words[0], words[1], weight, directed=kind == "a"))
        else:
            raise source.error(place, "expected one line p, and then lines e or a with two nodes")
    if promised not in (len(graph.edges), len(graph.edges) * 2, len(graph.edges) / 2):
        source.note(f"it promises {promised} links, but has {len(graph.edges):,}")
    return read_graph(graph, source)


def read_pajek(text: str, source: Source) -> RawNetwork:
    """networkx's reader would join nodes of one label, and misread a second section of edges."""
    graph, section = Graph({}), ""
    nodes: dict[str, Vertex] = {}
    for place, line in _lines(text, "%", source):
        words = ["".join(each) for each in _WORD.findall(line)]
        if line.startswith("*"):
            section, row = words[0][1:].lower(), 0
            if section == "vertices" and not nodes:
                nodes = _numbered("".join(words[1:2]), place, source)
            elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
                source.unread("sections", words[:1])
                section = "unread"
        elif section == "vertices":
            if words[0] == "0" and str(len(nodes)) in nodes:
                nodes = {str(n): Vertex(place, n, {}) for n in range(len(nodes))}
            if words[0] not in nodes:
                raise source.error(place, f"{words[0]!r} is not one of the {len(nodes):,} vertices")
            about = {"label": "".join(words[1:2])} | _attributes(words[2:], ["x", "y", "z"])
            nodes[words[0]] = Vertex(place, words[0], about)
        elif section == "matrix":
            row += 1
            cells = ((n, x) for n, x in enumerate(words, 1) if x.strip("0.") != "")
            graph.edges += [Edge(place, row, n, {"weight": x}, directed=True) for n, x in cells]
        elif section.endswith("list"):
            graph.edges += [Edge(place, words[0], x, {}, section == "arcslist") for x in words[1:]]
        elif section in ("edges", "arcs") and len(words) > 1:
            about = _attributes(words[2:], ["weight"])
            graph.edges.append(Edge(place, words[0], words[1], about, section == "arcs"))
        elif section != "unread":
            raise source.error(place, "expected a section such as *Vertices, or an edge's two ends")
    graph.vertices = list(nodes.values())
    return read_graph(graph, source)


def _attributes(words: list[str], names: list[str]) -> dict[str, str]:
    """Figures by position, then perhaps a shape, and then pairs of a name and a value."""
    count = next((n for n, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
    figures, rest = words[: min(count, len(names))], words[min(count, len(names)) :]
    found = dict(zip(names, figures, strict=False))
    if len(rest) % 2:
        found["shape"] = rest.pop(0)
    pairs = zip(rest[::2], rest[1::2], strict=True)
    return found | {"label" if key == "l" else key: value for key, value in pairs}
