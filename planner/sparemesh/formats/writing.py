"""Networks out: native JSON or YAML, GraphML and CSV."""

import json
import logging
from os import PathLike
from pathlib import Path
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats.detection import parse_any
from sparemesh.formats.files.csv_text import dump_csv
from sparemesh.formats.files.json_text import dump_json
from sparemesh.formats.files.source import Source
from sparemesh.formats.files.text import write_text
from sparemesh.formats.files.yaml_text import dump_yaml
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.risk_groups import is_plain_group
from sparemesh.formats.records.stated import stated_fields
from sparemesh.formats.records.vocabulary import MODELS
from sparemesh.formats.tables.spreadsheets import Wanted
from sparemesh.formats.tables.table import KIND_HEADING
from sparemesh.formats.tools.graphml import dump_graphml
from sparemesh.model.network import Network

FORMATS = ("json", "yaml", "graphml", "csv")
PARTS = ("nodes", "links", "demands")

_log = logging.getLogger(__name__)
_Records = dict[str, list[dict[str, Any]]]


def write_network(network: Network, path: str | PathLike[str]) -> None:
    """Write a network and its demands as the name asks: .json, .yaml, .graphml or .csv."""
    write_text(Path(path), dump_network(network, format_of(Path(path))))


def format_of(path: Path) -> str:
    name = path.suffix.lower().removeprefix(".").replace("yml", "yaml")
    if name not in FORMATS:
        raise InputError(f"cannot write {path}: the name must end in .{', .'.join(FORMATS)}")
    return name


def dump_network(network: Network, form: str, only: str | None = None) -> str:
    """The text of a file. `only` names the one part to write, where the whole is not wanted."""
    if form not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)} (got {form!r})")
    if only and (only not in PARTS or form == "graphml"):
        raise InputError(f"only {', '.join(PARTS)} can be written alone, and not as GraphML")
    parts = {name: list(map(stated_fields, getattr(network, name))) for name in PARTS}
    parts = {only: parts[only]} if only else {name: each for name, each in parts.items() if each}
    if form in ("json", "yaml"):
        return dump_json(parts) + "\n" if form == "json" else dump_yaml(parts)
    text = dump_graphml(network) if form == "graphml" else _dump_table(parts)
    if not only and not _reads_back(text, network):
        _log.warning("some names will not read back the same from %s; JSON keeps them", form)
    return text


def _dump_table(parts: _Records) -> str:
    """A plain list where that holds everything, and otherwise one with a column for the kind."""
    ends = dict.fromkeys(
        link[end] for link in parts.get("links", ()) for end in ("source", "target")
    )
    pairs = {(link["source"], link["target"]) for link in parts.get("links", ())}
    # In a plain list, A-B and B-A could be the two directions of one link.
    is_plain = "demands" not in parts and not any(pair[::-1] in pairs for pair in pairs)
    if is_plain and parts.get("nodes") == [{"id": name} for name in ends]:
        parts = {"links": parts["links"]}
    records = [
        ({KIND_HEADING: kind} if len(parts) > 1 or kind == "node" else {}) | fields
        for kind in MODELS
        for fields in parts.get(f"{kind}s", ())
    ]
    always = ["id", "source", "target"]
    used = {name for fields in records for name in fields}.union(always)
    in_order = [KIND_HEADING, *always, *(f for each in MODELS.values() for f in each.model_fields)]
    headings = [name for name in dict.fromkeys(in_order) if name in used]
    return dump_csv([headings, *([_cell(each.get(name)) for name in headings] for each in records)])


def _cell(value: object) -> object:
    if isinstance(value, list) and all(_is_plain_name(name) for name in value):
        return ";".join(value)
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    # Whole numbers are written without a point, which some locales would take for grouping.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_plain_name(name: object) -> bool:
    return isinstance(name, str) and set(name).isdisjoint(";,|[{") and is_plain_group(name)


def _reads_back(text: str, network: Network) -> bool:
    """Readers tidy the spaces and accents in names, which native files may hold untidied."""
    try:
        raw = parse_any(text.encode(), Source(""), Wanted("link"))
        return isinstance(raw, RawNetwork) and raw.network() == network
    except InputError:
        return False
