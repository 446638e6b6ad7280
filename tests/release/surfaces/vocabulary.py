"""The words that programs match on: metrics, event types, and the codes of errors and causes."""

import ast
import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

import sparemesh

_CLOSED_LABELS = {"state", "type", "use", "outcome"}
_DEMAND = {"source": "A", "target": "B"}
_REFUSED = {
    "no such route": ("GET", "/v1/nothing", {}),
    "no such connection": ("GET", "/v1/connections/nothing", {}),
    "foreign host": ("GET", "/v1/plan", {"headers": {"Host": "example.org"}}),
    "foreign origin": ("GET", "/v1/plan", {"headers": {"Origin": "http://example.org"}}),
    "no demand": ("POST", "/v1/connections", {"json": {}}),
    "no such node": ("POST", "/v1/connections", {"json": _DEMAND | {"target": "Z"}}),
    "no such link": ("POST", "/v1/connections", {"json": _DEMAND | {"working_path": ["Z"]}}),
    "broken path": ("POST", "/v1/connections", {"json": _DEMAND | {"working_path": ["DE"]}}),
    "same id": ("POST", "/v1/connections", {"json": _DEMAND | {"id": "half"}}),
    "same packets": ("POST", "/v1/connections", {"json": _DEMAND}),
    "node in use": ("PUT", "/v1/drains/nodes/A", {}),
}


def of_controller(http):
    """What a controller that `Session.operating` has filled says."""
    answers = {
        why: http.request(verb, path, **rest) for why, (verb, path, rest) in _REFUSED.items()
    }
    problems = {
        why: f"{each.status_code} {each.json().get('code')}" for why, each in answers.items()
    }
    return {"problems": problems, "metrics": dict(_metrics(http.get("/metrics").text))}


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("sparemesh_") and not family.name.endswith("_created"):
            labels = {pair for sample in family.samples for pair in sample.labels.items()}
            yield (
                family.name,
                {
                    "kind": family.type,
                    "samples": sorted({sample.name for sample in family.samples}),
                    "labels": sorted({name for name, _ in labels}),
                    "values": sorted(f"{k}={v}" for k, v in labels if k in _CLOSED_LABELS),
                },
            )


def in_source():
    """Codes that no quick run provokes must at least still be strings in the source."""
    root = Path(sparemesh.__file__).parents[2]
    return {
        node.value
        for path in root.glob("*/sparemesh*/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }


def documented(guarded):
    """The manual's codes, variables and headers, but for those in the text `guarded`."""
    docs = Path(sparemesh.__file__).parents[2] / "docs"
    manual = "".join(path.read_text(encoding="utf-8") for path in docs.rglob("*.md"))
    words = r"[a-z]+(?:_[a-z]+)+|SPAREMESH_\w+|Sparemesh-\w+|bridge|trap|standby|unauthorized"
    found = set(re.findall(rf"`(?!sparemesh_)({words})`", manual)) & in_source()
    return sorted(word for word in found if not re.search(rf"(?<![a-z]){word}\b", guarded))
