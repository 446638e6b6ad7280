"""Mininet users' files: MiniEdit's, and what `net` and `links` print. Switches are the nodes."""

import re
from typing import Any

from sparemesh.formats.files.json_text import objects_in
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex, read_graph

PRINTOUT = re.compile(
    r"^[\w.]{1,64}(?:-eth\d+<->| (?:lo: +)?[\w.]{1,64}-eth\d+:)[\w.]{1,64}-eth\d", re.M
)
_CABLE = re.compile(r"(?<!\S)(([\w.]+)-eth\d+)(?::|<->)(([\w.]+)-eth\d+)")
_Object = dict[str, Any]


def mininet_network(graph: Graph, hosts: list[str], source: Source) -> RawNetwork:
    """Mininet's `bw` is in Mbit/s, and each of its links is a cable of its own."""
    graph.multigraph = True
    for number, edge in enumerate(graph.edges):
        options = dict(edge.attributes)
        if "bw" in options and "capacity" not in source.hints and "ignore" not in source.hints:
            options["bw (Mbit/s)"] = options.pop("bw")
        if delay := re.fullmatch(r"(\d+(?:\.\d+)?) ?(us|ms|s)", str(options.get("delay"))[:30]):
            del options["delay"]
            options["delay_ms"] = float(delay[1]) * {"us": 1, "ms": 1e3, "s": 1e6}[delay[2]] / 1e3
        graph.edges[number] = Edge(edge.place, edge.source, edge.target, options, directed=False)
    raw = read_graph(graph, source, keep_keys=True)
    raw.drop_hosts(hosts)
    return raw


def is_miniedit(data: _Object) -> bool:
    switches = data.get("switches")
    is_drawn = isinstance(switches, list) and all(
        isinstance(x, dict) and "opts" in x for x in switches
    )
    return is_drawn and "links" in data


def read_miniedit(data: _Object, source: Source) -> RawNetwork:
    parts = ("switches", "hosts", "links")
    graph = Graph(
        {key: each or None for key, each in data.items() if key not in (*parts, "version")}
    )
    hosts = []
    for part in ("switches", "hosts") if "hosts" in data else ("switches",):
        for place, node in objects_in(data, part, source):
            options = _options(node)
            name = str(options.pop("hostname", None) or f"{part[0]}{node.get('number', '')}")
            position = {axis: node.get(axis) for axis in "xy"}
            graph.vertices.append(Vertex(place, name, options | position))
            hosts += [name] if part == "hosts" else []
    for place, link in objects_in(data, "links", source):
        if "src" not in link or "dest" not in link:
            raise source.error(place, "a link needs a src and a dest")
        graph.edges.append(Edge(place, link["src"], link["dest"], _options(link), directed=False))
    return mininet_network(graph, hosts, source)


def _options(item: _Object) -> _Object:
    options = item.get("opts")
    return dict(options) if isinstance(options, dict) else {}


def read_printout(text: str, source: Source) -> RawNetwork:
    """`net` shows a switch's loopback. `links` shows only names, and a host's starts with h."""
    graph, cables, switches = Graph({}), set(), set()
    nodes: dict[str, Vertex] = {}
    for number, line in enumerate(text.split("\n"), 1):
        place, found = f"line {number}", _CABLE.findall(line)
        if " lo:" in line:
            switches.add(name := line.split()[0])
            nodes.setdefault(name, Vertex(place, name, {}))
        elif line.strip() and not found:
            source.note("skipped lines that show no link", place)
        for port, start, other_port, end in found:
            if (cable := frozenset((port, other_port))) not in cables:
                cables.add(cable)
                graph.edges.append(Edge(place, start, end, {}, directed=False))
                nodes |= {x: Vertex(place, x, {}) for x in (start, end) if x not in nodes}
    graph.vertices = list(nodes.values())
    hosts = [x for x in nodes if (x not in switches if switches else x.lower().startswith("h"))]
    return mininet_network(graph, hosts, source)
