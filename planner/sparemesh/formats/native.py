"""Sparemesh's own network, demand and plan files, in JSON or YAML."""

import json
from os import PathLike
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.text import read_text, write_text
from sparemesh.formats.yaml_text import dump_yaml, parse_yaml
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Plan

PLAN_FORMAT = Plan.model_fields["format"].default
_YAML_SUFFIXES = (".yaml", ".yml")


class _DemandFile(Model):
    demands: tuple[Demand, ...]


def read_network(path: str | PathLike[str]) -> Network:
    """Read a network file. A plan file serves too: its connections become the demands."""
    data = _read_document(Path(path))
    if isinstance(data, dict) and "format" in data:
        plan = _parse_plan(data, str(path))
        demands = (connection.as_demand() for connection in plan.connections)
        return plan.network.with_demands(demands, str(path))
    return Network.parse(data, str(path))


def read_demands(path: str | PathLike[str]) -> tuple[Demand, ...]:
    """Read a list of demands, bare or under the key `demands`, or a network file's demands."""
    data = _read_document(Path(path))
    if isinstance(data, dict) and "nodes" in data:
        return Network.parse(data, str(path)).demands
    wrapped = {"demands": data} if isinstance(data, list) else data
    return _DemandFile.parse(wrapped, str(path)).demands


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan file. Whether the plan keeps its promises is for `verify` to say."""
    return _parse_plan(_read_document(Path(path)), str(path))


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan file: YAML if the name ends in .yaml or .yml, otherwise JSON."""
    is_yaml = Path(path).suffix.lower() in _YAML_SUFFIXES
    data = plan.to_data()
    write_text(Path(path), dump_yaml(data) if is_yaml else _one_item_a_line(data) + "\n")


def _parse_plan(data: object, origin: str) -> Plan:
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f'{origin} is not a plan: it lacks "format": "{PLAN_FORMAT}"')
    if data["format"] != PLAN_FORMAT:
        raise InputError(f"{origin} has format {data['format']!r}; only {PLAN_FORMAT} can be read")
    return Plan.parse(data, origin)


def _read_document(path: Path) -> object:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix not in _YAML_SUFFIXES and text.lstrip()[0] in "{[")
    try:
        return _parse_json(text, str(path)) if is_json else parse_yaml(text, str(path))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def _parse_json(text: str, origin: str) -> object:
    def with_unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key in keys if keys.count(key) > 1)
            raise InputError(f"{origin}: key {repeated!r} is given twice in one object")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=with_unique_keys)
    except json.JSONDecodeError as error:
        place = f"{origin}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{origin}: a number has too many digits") from None


def _one_item_a_line(data: object, indent: str = "") -> str:
    """JSON with each node, link and connection on a line of its own, for grep and diff."""
    inner = indent + " "
    if isinstance(data, dict) and any(isinstance(value, list) for value in data.values()):
        lines = [f'{inner}"{key}": {_one_item_a_line(item, inner)}' for key, item in data.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(data, list) and data:
        lines = [inner + json.dumps(item, ensure_ascii=False) for item in data]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(data, ensure_ascii=False)
