"""The networks that the topohub package ships: SNDlib, the Topology Zoo, Gabriel graphs..."""

from collections import Counter
from pathlib import Path
from typing import Any

import topohub

from sparemesh.model.network import Network


def published_names() -> list[str]:
    folder = Path(topohub.__file__).parent / "data"
    return sorted(str(file.relative_to(folder).with_suffix("")) for file in folder.rglob("*.json"))


def published_network(name: str) -> Network:
    """A topohub network, with unit link costs and its traffic matrix as one-way demands."""
    data = topohub.get(name)
    ids = _node_ids(data["nodes"])
    positions = [node.get("pos", (None, None)) for node in data["nodes"]]
    # Some sets give positions on a drawing in place of degrees.
    on_globe = not name.startswith("gabriel/") and all(
        lon is None or (abs(lon) <= 180 and abs(lat) <= 90) for lon, lat in positions
    )
    nodes = [
        {"id": ids[str(node["id"])]} | ({"lon": lon, "lat": lat} if on_globe else {})
        for node, (lon, lat) in zip(data["nodes"], positions, strict=True)
    ]
    links = [
        {"source": ids[str(edge["source"])], "target": ids[str(edge["target"])]}
        | {"length": edge.get("dist")}
        for edge in data["edges"]
    ]
    demands = [
        {"source": ids[str(source)], "target": ids[str(target)]}
        | {"bandwidth": bandwidth, "bidirectional": False}
        for source, row in data["graph"]["demands"].items()
        for target, bandwidth in row.items()
        if bandwidth > 0 and source != target
    ]
    return Network.parse({"nodes": nodes, "links": links, "demands": demands}, name)


def _node_ids(nodes: list[dict[str, Any]]) -> dict[str, str]:
    """Each node's name, with topohub's number added where the name is missing or repeated."""
    names = {str(node["id"]): str(node.get("name") or "").strip() for node in nodes}
    uses = Counter(names.values())
    return {
        number: name if name and uses[name] == 1 else f"{name}#{number}"
        for number, name in names.items()
    }
