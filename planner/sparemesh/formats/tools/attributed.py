"""Graphs with free attributes: what GML, GraphML, node-link JSON and networkx have in common."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.line_rates import rate_in
from sparemesh.formats.records.names import as_name, fold
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.records.vocabulary import (
    DIMENSIONS,
    MODELS,
    Kind,
    Meaning,
    is_ignored,
    meaning_in,
    meaning_of,
    misspelt,
    read_value,
)

# Marks a graph of ours, whose node keys are the ids even where they look like serial numbers.
OWN_MARK = {"generator": "sparemesh"}
_LABELS = ("linklabel", "label")
# Any graph's edges may be labelled e1 or 5k, so a plain label must be plainer about its rate.
_PLAINLY_A_RATE = re.compile(r"bps|b(?:it)?/s|\d ?(?-i:G)|\b(?:oc|stm)-?\d", re.I)
_PROSE = re.compile("unit|comment|description|note")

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
    """`multigraph` is whether the file says that it may have parallel edges, or that it may not."""

    attributes: Attributes
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    multigraph: bool | None = None
    remarks: list[Remark] = field(default_factory=list)


def read_graph(graph: Graph, source: Source, *, keep_keys: bool = False) -> RawNetwork:
    """Nodes are named by their labels if their keys are mere serial numbers."""
    raw = RawNetwork(source)
    about = dict(graph.attributes)
    is_own = str(about.get("generator")) == OWN_MARK["generator"]
    raw.multigraph = is_own or graph.multigraph
    demands = _take(about, "demands")
    prose = [
        Remark(f"the graph's {name}", f"{name} {value}")
        for name, value in about.items()
        if _PROSE.search(fold(str(name)))
    ]
    numbers = Numbers(source, remarks=graph.remarks + prose, meant_for_us=is_own or keep_keys)
    unread = (name for name in _given(about) if not (is_own and name in OWN_MARK))
    source.unread("attributes of the graph", unread)
    is_serial = all(re.fullmatch(r"(?:n\d+::)*n?\d+", str(each.key)) for each in graph.vertices)
    usual = "labels" if is_serial and not (keep_keys or is_own) else "keys"
    by_label = source.settle("names", {usual: ""}) == "labels"
    for vertex in graph.vertices:
        _add_node(raw, vertex, numbers, by_label=by_label)
    links = [_link_fields(edge, numbers) for edge in graph.edges]
    ids = [str(fields["id"]) for fields in links if "id" in fields]
    # networkx writes the key that tells parallel edges apart, 0, 1..., in place of an id.
    are_keys = len(set(ids)) < len(ids) and all(map(str.isdigit, ids))
    if are_keys:
        raw.multigraph = True
    for edge, fields in zip(graph.edges, links, strict=True):
        add = raw.add_arc if edge.directed else raw.add_link
        add(edge.place, **(fields | {"id": None} if are_keys else fields))
    for place, attributes in _demands(demands, source):
        fields = _fields(attributes, "demand", place, numbers)
        if not {"source", "target"} <= set(fields):
            raise source.error(place, "a demand needs a source and a target")
        raw.add_demand(place, **fields)
    return raw


def _take(attributes: dict[Any, Any], name: str) -> Any:
    """Remove an attribute, in whatever case it is written."""
    if name in attributes:
        return attributes.pop(name)
    key = next((key for key in attributes if str(key).lower() == name), name)
    return attributes.pop(key, None)


def _given(attributes: Attributes) -> dict[str, Any]:
    return {
        str(name): value
        for name, value in attributes.items()
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def _fields(attributes: Attributes, kind: Kind, place: str, numbers: Numbers) -> dict[str, object]:
    source, given = numbers.source, _given(attributes)
    best: dict[str, tuple[Meaning, str]] = {}
    for name, value in list(given.items()):
        meaning = meaning_in(source, name, kind)
        # A node has its key and an edge its ends already, so "city" or "from" is something else.
        if not meaning or meaning.field in {"node": ("id",), "link": ("source", "target")}.get(
            kind, ()
        ):
            continue
        if meaning.field in DIMENSIONS and kind != "demand" and str(value).lower() == "nan":
            del given[name]  # What igraph and pandas write for a figure that is missing.
        elif meaning.field not in best or meaning.rank < best[meaning.field][0].rank:
            best[meaning.field] = meaning, name
    best.pop("unit", None)
    values = {field: given.pop(name) for field, (_, name) in best.items()}
    units = _units(given, kind, values) if given else {}
    fields = {}
    for each, (meaning, name) in best.items():
        source.found(each, name)
        meaning = (
            replace(meaning, unit=units[each]) if each in units and not meaning.unit else meaning
        )
        fields[each] = read_value(values[each], meaning, place, numbers)
    for name in given:
        _note_unread(name, kind, frozenset(fields), source)
    return fields


def _units(given: dict[str, Any], kind: Kind, fields: Collection[str]) -> dict[str, str]:
    """Take out attributes such as `unit` and `length_unit`, which say what a figure is in."""
    units = {}
    for name in [name for name in given if name.lower().endswith(("unit", "units"))]:
        meaning = meaning_of(re.sub("units?$", "", fold(name)), kind)
        for each in [meaning.field] if meaning else fields if len(name) < 6 else ():
            if each in fields and scale_of(str(given[name]), DIMENSIONS.get(each, "plain")):
                units[each] = str(given.pop(name))
                break
    return units


def _note_unread(name: str, kind: Kind, found: frozenset[str], source: Source) -> None:
    source.unread(f"attributes of {kind}s", [name])
    if near := _near(name, kind, found):
        source.note(f"if the attribute {name!r} is the {near}, give {source.flag({near: name})}")


@lru_cache(maxsize=1024)
def _near(name: str, kind: Kind, found: frozenset[str]) -> str | None:
    missing = MODELS[kind].model_fields.keys() - found - {"id", "source", "target", "label"}
    within = (each for each in sorted(missing) if len(each) > 3 and each.rstrip("s") in fold(name))
    return misspelt(name, missing) or next(within, None)


def _add_node(raw: RawNetwork, vertex: Vertex, numbers: Numbers, *, by_label: bool) -> None:
    attributes, key = dict(vertex.attributes), as_name(vertex.key)
    drawing, position = _take(attributes, "graphics"), attributes.get("pos")
    if isinstance(drawing, dict):
        attributes = {axis: _take(dict(drawing), axis) for axis in "xy"} | attributes
    if isinstance(position, Collection) and not isinstance(position, str) and len(position) == 2:
        attributes = dict(zip("xy", attributes.pop("pos"), strict=True)) | attributes
    has_label = any(str(name).lower() == "label" for name in attributes)
    chosen = raw.source.hints.get("id", "").lower()
    is_chosen = bool(chosen) and any(str(name).lower() == chosen for name in attributes)
    label = None
    for name in (chosen,) if is_chosen else ("label", "name"):
        value = None if label else _take(attributes, name)
        if value is not None and (label := as_name(value) or None):
            raw.source.found("id" if by_label or is_chosen else "label", name)
    if is_chosen:
        raw.source.hint("id")
    fields = _fields(attributes, "node", vertex.place, numbers)
    if by_label or is_chosen:
        fields |= {"id": label or key, "label": fields.get("label") if is_chosen else None}
    else:
        fields |= {"id": key, "label": label if has_label or label != key else fields.get("label")}
    raw.add_node(vertex.place, key, **fields)


def _link_fields(edge: Edge, numbers: Numbers) -> dict[str, object]:
    source, attributes = numbers.source, _given(edge.attributes)
    # The Topology Zoo's LinkSpeed is a bare figure, with its prefix kept apart.
    if any(name.lower().startswith("linkspeed") for name in attributes):
        raw, prefix = _take(attributes, "linkspeedraw"), _take(attributes, "linkspeedunits")
        if raw is not None or prefix:
            speed = _take(attributes, "linkspeed")
            name = f"LinkSpeed ({prefix})" if raw is None else "LinkSpeed (bit/s)"
            attributes[name] = speed if raw is None else raw
    labels = {
        name: str(value)
        for name, value in attributes.items()
        if name.lower() in _LABELS and not meaning_in(source, name, "link")
    }
    others = {name: value for name, value in attributes.items() if name not in labels}
    fields = _fields(others, "link", edge.place, numbers)
    for name in sorted(labels, key=lambda name: _LABELS.index(name.lower())):
        is_wanted = "capacity" not in fields and not is_ignored(name, source)
        is_rate = name.lower() == "linklabel" or _PLAINLY_A_RATE.search(labels[name])
        if is_wanted and is_rate and (rate := rate_in(labels[name])):
            fields["capacity"] = rate
            source.found("capacity", name)
            source.note("took capacities from labels such as OC-192 and 45 Mbps", edge.place)
            continue
        source.unread("attributes of links", [name])
        if is_wanted and is_rate:
            source.note("links whose labels state no one rate are unlimited", edge.place)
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
