"""The networks that the topohub package ships: SNDlib, the Topology Zoo, Gabriel graphs..."""

from pathlib import Path

import topohub

from sparemesh.formats.records.raw_network import unique_ids
from sparemesh.model.network import Network


def published_names() -> list[str]:
    folder = Path(topohub.__file__).parent / "data"
    return sorted(str(file.relative_to(folder).with_suffix("")) for file in folder.rglob("*.json"))


def published_network(name: str) -> Network:
    """A topohub network, with unit link costs and its traffic matrix as one-way demands."""
    data = topohub.get(name)
    names = {str(node["id"]): str(node.get("name") or "").strip() for node in data["nodes"]}
    ids = unique_ids(names)
    positions = [node.get("pos", (None, None)) for node in data["nodes"]]
    # Some sets give positions on a drawing in place of degrees.
    on_globe = not name.startswith("gabriel/") and all(
        lon is None or (abs(lon) <= 180 and abs(lat) <= 90) for lon, lat in positions
    )
    axes = ("lon", "lat") if on_globe else ("x", "y")
    nodes = [
        {"id": ids[key], "label": label if label and label != ids[key] else None}
        | dict(zip(axes, position, strict=True))
        for (key, label), position in zip(names.items(), positions, strict=True)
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
