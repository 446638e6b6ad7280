"""Sparemesh's own files, in JSON or YAML, and the way in for files of every other format."""

from os import PathLike, fspath
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.detection import YAML_SUFFIXES, parse_any, parse_document
from sparemesh.formats.draft import Draft
from sparemesh.formats.json_text import dump_json
from sparemesh.formats.source import Source
from sparemesh.formats.spreadsheets import Wanted
from sparemesh.formats.text import read_bytes, read_text, write_text
from sparemesh.formats.yaml_text import dump_yaml
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Plan

PLAN_FORMAT = Plan.model_fields["format"].default


class _DemandFile(Model):
    demands: tuple[Demand, ...]


def read_network(path: str | PathLike[str]) -> Network:
    """Read a network in any known format, which is told from the file's content.

    A plan file serves too: its connections become the demands. Whatever had to be dropped or
    assumed is logged as a warning.
    """
    return network_in(Source(fspath(path)))


def read_demands(path: str | PathLike[str], network: Network | None = None) -> tuple[Demand, ...]:
    """Read a list of demands, a traffic matrix or a network file's demands, in any known format.

    Some formats name nodes by position or by transceiver. Those need the `network`.
    """
    return demands_in(Source(fspath(path)), network)


def network_in(source: Source) -> Network:
    data = _load(source, "network")
    network = data.network() if isinstance(data, Draft) else _parse_network(data, source.name)
    source.report()
    return network


def demands_in(source: Source, network: Network | None) -> tuple[Demand, ...]:
    data = _load(source, "demands")
    if isinstance(data, Draft):
        demands = data.demands_for(network)
    elif isinstance(data, dict) and ("nodes" in data or "format" in data):
        demands = _parse_network(data, source.name).demands
    else:
        wrapped = {"demands": data} if isinstance(data, list) else data
        demands = _DemandFile.parse(wrapped, source.name).demands
    source.report()
    return demands


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan file. Whether the plan keeps its promises is for `verify` to say."""
    return _parse_plan(parse_document(read_text(Path(path)), str(path)), str(path))


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan file: YAML if the name ends in .yaml or .yml, otherwise JSON."""
    is_yaml = Path(path).suffix.lower() in YAML_SUFFIXES
    data = plan.to_data()
    write_text(Path(path), dump_yaml(data) if is_yaml else dump_json(data) + "\n")


def _load(source: Source, wanted: Wanted) -> object:
    return parse_any(read_bytes(Path(source.name)), source, wanted)


def _parse_network(data: object, origin: str) -> Network:
    if isinstance(data, dict) and "format" in data:
        plan = _parse_plan(data, origin)
        demands = (connection.as_demand() for connection in plan.connections)
        return plan.network.with_demands(demands, origin)
    return Network.parse(data, origin)


def _parse_plan(data: object, origin: str) -> Plan:
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f'{origin} is not a plan: it lacks "format": "{PLAN_FORMAT}"')
    if data["format"] != PLAN_FORMAT:
        raise InputError(f"{origin} has format {data['format']!r}; only {PLAN_FORMAT} can be read")
    return Plan.parse(data, origin)
