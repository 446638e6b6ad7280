"""Plan files, in JSON or YAML."""

from os import PathLike
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.detection import YAML_SUFFIXES, parse_document
from sparemesh.formats.files.json_text import dump_json
from sparemesh.formats.files.text import read_text, write_text
from sparemesh.formats.files.yaml_text import dump_yaml
from sparemesh.model.plan import Plan

PLAN_FORMAT = Plan.model_fields["format"].default


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan file. Whether the plan keeps its promises is for `verify` to say."""
    return parse_plan(parse_document(read_text(Path(path)), str(path)), str(path))


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan file: YAML if the name ends in .yaml or .yml, otherwise JSON."""
    is_yaml = Path(path).suffix.lower() in YAML_SUFFIXES
    data = plan.to_data()
    write_text(Path(path), dump_yaml(data) if is_yaml else dump_json(data) + "\n")


def parse_plan(data: object, origin: str) -> Plan:
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f'{origin} is not a plan: it lacks "format": "{PLAN_FORMAT}"')
    if data["format"] != PLAN_FORMAT:
        raise InputError(f"{origin} has format {data['format']!r}; only {PLAN_FORMAT} can be read")
    return Plan.parse(data, origin)
