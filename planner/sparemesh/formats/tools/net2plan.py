"""Net2Plan's .n2p files, from the unversioned first format to version 6."""

import re
from collections import defaultdict

from sparemesh.formats.files.source import Source
from sparemesh.formats.files.xml_text import Element
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import declared_rate

_UNLIMITED = 1e300  # Net2Plan writes the largest double.
_CHANNEL_UNITS = re.compile("slot|channel|wavelength|lambda", re.I)
_READ = {
    "network": "version",
    "layer": "id name isDefaultLayer demandTrafficUnitsName linkCapacityUnitsName",
    "node": "id nodeId layerId name xCoord yCoord isUp",
    "link": "id linkId layerId name originNodeId destinationNodeId capacity linkCapacityInErlangs"
    " lengthInKm linkLengthInKm bidirectionalPairId isUp",
    **dict.fromkeys(
        ("demand", "demandEntry"),
        "id name ingressNodeId egressNodeId offeredTraffic offeredTrafficInErlangs",
    ),
    "srg": "id name nodes links",
    **dict.fromkeys(("nodeEntry", "linkEntry"), "id nodeId linkId layerId"),
    **dict.fromkeys(("physicalTopology", "demandSet", "srgInfo"), ""),
}


def read_net2plan(root: Element, source: Source) -> RawNetwork:
    """One layer of a design. In the first format, which has no layers, ids are positions."""
    raw = RawNetwork(source)
    raw.by_position = True
    numbers = Numbers(source)
    nodes = root.all("node") + root.all("physicalTopology", "node")
    for number, node in enumerate(nodes):
        key, about = _id(node, number), node.attributes
        lon, lat = (numbers.read(about.get(x, 0), node.place, x) for x in ("xCoord", "yCoord"))
        raw.add_node(node.place, key, id=as_name(about.get("name", "")) or key, lon=lon, lat=lat)
    raw.forget_blank_positions()
    layer = _chosen_layer(root, source)
    _add_links(raw, root, layer)
    demands = layer.all("demand") + layer.all("demandSet", "demandEntry")
    scale = declared_rate(layer.attributes.get("demandTrafficUnitsName"), source)
    for demand in demands:
        traffic = _either(demand, "offeredTraffic", "offeredTrafficInErlangs")
        raw.add_demand(
            demand.place,
            id=as_name(demand.attributes.get("name", "")),
            source=demand.required("ingressNodeId", source),
            target=demand.required("egressNodeId", source),
            bandwidth=numbers.read(traffic, demand.place, "offered traffic", "rate", scale),
        )
    root.note_unread(_READ, source)
    if any(each.attributes.get("isUp") == "false" for each in root.descendants()):
        source.note("nodes and links that are marked as down were read as up")
    return raw


def _id(element: Element, position: int) -> str:
    return element.attributes.get("id", str(position))


def _either(element: Element, name: str, old_name: str) -> str | None:
    return element.attributes.get(name, element.attributes.get(old_name))


def _chosen_layer(root: Element, source: Source) -> Element:
    layers = root.all("layer")
    if not layers:
        return root
    names = [layer.attributes.get("name") or _id(layer, n) for n, layer in enumerate(layers)]
    defaults = (n for n, x in enumerate(layers) if x.attributes.get("isDefaultLayer") == "true")
    usual = names[next(defaults, 0)]
    chosen = source.settle("layer", {usual: ""})
    if chosen not in names:
        raise source.error("", f"there is no layer {chosen!r}, only {', '.join(names)}")
    if others := [name for name in names if name != chosen]:
        source.assume("layer", usual, f"read layer {usual} of {', '.join(names)}", others[0])
    return layers[names.index(chosen)]


def _add_links(raw: RawNetwork, root: Element, layer: Element) -> None:
    source, numbers = raw.source, Numbers(raw.source)
    links = layer.all("link") + layer.all("physicalTopology", "link")
    if not links:
        return
    unit = layer.attributes.get("linkCapacityUnitsName", "")
    in_channels = _CHANNEL_UNITS.search(unit)
    scale = None if in_channels else declared_rate(unit, source)
    sizes = [_either(link, "capacity", "linkCapacityInErlangs") or "0" for link in links]
    figures = [
        numbers.read(size, link.place, "capacity") for size, link in zip(sizes, links, strict=True)
    ]
    if not any(figures):
        source.note("every capacity is zero, so the links are unlimited")
    groups = _risk_groups(root, layer)
    for number, (link, figure) in enumerate(zip(links, figures, strict=True)):
        key = _id(link, number)
        ends = [link.required(end, source) for end in ("originNodeId", "destinationNodeId")]
        size = None
        if any(figures) and figure < _UNLIMITED:
            size = (
                figure
                if in_channels
                else numbers.read(figure, link.place, "capacity", "rate", scale)
            )
        length = _either(link, "lengthInKm", "linkLengthInKm")
        twin = link.attributes.get("bidirectionalPairId", "-1")
        risks = groups["link", key] + groups["node", ends[0]] + groups["node", ends[1]]
        raw.add_arc(
            link.place,
            None if twin == "-1" else frozenset((key, twin)),
            id=as_name(link.attributes.get("name", "")),
            source=ends[0],
            target=ends[1],
            length=numbers.read(length, link.place, "length", "length") if length else None,
            srlgs=list(dict.fromkeys(risks)),
            **({"channels": size or None} if in_channels else {"capacity": size}),
        )


def _risk_groups(root: Element, layer: Element) -> dict[tuple[str, str], list[str]]:
    """The groups of each node and link. A node's group takes down all of the node's links."""
    groups = defaultdict(list)
    layer_id = layer.attributes.get("id")
    for number, group in enumerate(root.all("srg") + root.all("srgInfo", "srg")):
        name = as_name(group.attributes.get("name", "")) or f"srg-{_id(group, number)}"
        for kind in ("node", "link"):
            members = group.attributes.get(f"{kind}s", "").split()
            for member in group.all(kind) + group.all(f"{kind}Entry"):
                if member.attributes.get("layerId", layer_id) == layer_id:
                    members.append(_either(member, f"{kind}Id", "id") or "")
            for key in members:
                groups[kind, key].append(name)
    return groups
