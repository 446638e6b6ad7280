"""Graphs with free attributes: what GML, GraphML, node-link JSON and networkx have in common."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import (
    DIMENSIONS,
    Kind,
    Meaning,
    as_name,
    meaning_of,
    read_value,
)

# Marks a graph of ours, whose node keys are the ids even where they look like serial numbers.
OWN_MARK = {"generator": "sparemesh"}
_SONET = re.compile(r"(OC|STM)[- ]?(\d{1,4})c?", re.I)
_SONET_KBITS = {"OC": 51_840, "STM": 155_520}

Attributes = Mapping[Any, Any]


@dataclass(frozen=True)
class Vertex:
    place: str
    key: object
    attributes: Attributes


@dataclass(frozen=True)
class Edge:
    place: str
    source: object
    target: object
    attributes: Attributes
    directed: bool


@dataclass
class Graph:
    attributes: Attributes
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


def read_graph(graph: Graph, source: Source, *, keep_keys: bool = False) -> RawNetwork:
    """Nodes are named by their labels if their keys are mere serial numbers."""
    raw = RawNetwork(source)
    is_own = str(graph.attributes.get("generator")) == OWN_MARK["generator"]
    numbers = Numbers(source, meant_for_us=is_own or keep_keys)
    is_serial = all(re.fullmatch(r"(?:n\d+::)*n?\d+", str(each.key)) for each in graph.vertices)
    for vertex in graph.vertices:
        _add_node(raw, vertex, numbers, by_label=is_serial and not (keep_keys or is_own))
    links = [_link_fields(edge, numbers) for edge in graph.edges]
    ids = [str(fields["id"]) for fields in links if "id" in fields]
    # networkx writes the key that tells parallel edges apart, 0, 1..., in place of an id.
    are_keys = len(set(ids)) < len(ids) and all(map(str.isdigit, ids))
    for edge, fields in zip(graph.edges, links, strict=True):
        add = raw.add_arc if edge.directed else raw.add_link
        add(edge.place, **(fields | {"id": None} if are_keys else fields))
    for place, attributes in _demands(graph.attributes.get("demands"), source):
        fields = _fields(attributes, "demand", place, numbers)
        if not {"source", "target"} <= set(fields):
            raise source.error(place, "a demand needs a source and a target")
        raw.add_demand(place, **fields)
    return raw


def _fields(attributes: Attributes, kind: Kind, place: str, numbers: Numbers) -> dict[str, object]:
    best: dict[str, tuple[Meaning, object]] = {}
    for name, value in attributes.items():
        meaning = meaning_of(str(name), kind)
        if meaning is None or value is None or (isinstance(value, str) and not value.strip()):
            continue
        if meaning.field in DIMENSIONS and kind != "demand" and str(value).lower() == "nan":
            continue  # What igraph and pandas write for a figure that is missing.
        if meaning.field not in best or meaning.rank < best[meaning.field][0].rank:
            best[meaning.field] = meaning, value
    best.pop("unit", None)
    if kind == "link":  # An edge has its ends already; "from" or "u" is something else.
        best = {name: each for name, each in best.items() if name not in ("source", "target")}
    return {
        name: read_value(value, meaning, place, numbers) for name, (meaning, value) in best.items()
    }


def _add_node(raw: RawNetwork, vertex: Vertex, numbers: Numbers, *, by_label: bool) -> None:
    attributes = dict(vertex.attributes)
    drawing = attributes.get("graphics")
    if isinstance(drawing, dict):
        attributes = {axis: drawing.get(axis) for axis in "xy"} | attributes
    position = attributes.get("pos")
    if isinstance(position, Collection) and not isinstance(position, str) and len(position) == 2:
        attributes = dict(zip("xy", position, strict=True)) | attributes
    fields = _fields(attributes, "node", vertex.place, numbers)
    key = as_name(vertex.key)
    names = (as_name(attributes[each]) for each in ("label", "name") if _has(attributes, each))
    label = next(filter(None, names), None)
    if by_label:
        fields |= {"id": label or key, "label": None}
    else:
        fields |= {"id": key, "label": label if "label" in attributes or label != key else None}
    raw.add_node(vertex.place, key, **fields)


def _has(attributes: Attributes, name: str) -> bool:
    return attributes.get(name) is not None


def _link_fields(edge: Edge, numbers: Numbers) -> dict[str, object]:
    attributes = dict(edge.attributes)
    # The Topology Zoo's LinkSpeed is a bare figure, with its prefix kept apart.
    speed, prefix = attributes.pop("LinkSpeed", None), attributes.get("LinkSpeedUnits")
    if _has(attributes, "LinkSpeedRaw"):
        attributes["linkspeed (bit/s)"] = attributes["LinkSpeedRaw"]
    elif speed is not None:
        attributes[f"linkspeed ({prefix})" if prefix else "linkspeed"] = speed
    fields = _fields(attributes, "link", edge.place, numbers)
    line_rate = _SONET.fullmatch(str(attributes.get("LinkLabel", "")).strip())
    if line_rate and "capacity" not in fields:
        fields["capacity"] = _SONET_KBITS[line_rate[1].upper()] * int(line_rate[2]) / 1000
        numbers.source.note("took capacities from labels such as OC-192 and STM-16", edge.place)
    return fields | {"source": as_name(edge.source), "target": as_name(edge.target)}


def _demands(given: object, source: Source) -> Iterator[tuple[str, Attributes]]:
    """A list of demands, as we write it, or a mapping of source to target to traffic."""
    if isinstance(given, str) and given.startswith(("[", "{")):
        given = parse_json(given, source.at("demands"))
    if isinstance(given, list | tuple) and all(isinstance(each, dict) for each in given):
        yield from ((f"demands[{number}]", each) for number, each in enumerate(given))
    elif isinstance(given, dict) and all(isinstance(row, dict) for row in given.values()):
        for start, row in given.items():
            for end, traffic in row.items():
                demand = {"source": start, "target": end, "bandwidth": traffic or 0}
                yield f"demands[{start}][{end}]", demand
    elif given is not None:
        source.note("ignored the graph's demands, which are neither a list nor a matrix")
