"""JSON with unique keys and bounded depth, written for grep and diff."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats.files.limits import MAX_DEPTH, too_deep
from sparemesh.formats.files.source import Source


def parse_json(text: str, origin: str) -> object:
    def with_unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{origin}: key {repeated!r} is given twice in one object")
        return mapping

    try:
        data = json.loads(text, object_pairs_hook=with_unique_keys)
    except json.JSONDecodeError as error:
        place = f"{origin}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{origin}: a number has too many digits") from None
    except RecursionError:
        raise too_deep(origin) from None
    _check_depth(data, origin)
    return data


def _check_depth(data: object, origin: str) -> None:
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        level = [item for item in level if isinstance(item, dict | list)]
        if not level:
            return
        level = [inner for item in level for inner in _children(item)]
    raise too_deep(origin)


def _children(item: Any) -> Iterable[object]:
    children: Iterable[object] = item.values() if isinstance(item, dict) else item
    return children


def dump_json(data: object, indent: str = "") -> str:
    """JSON with each node, link and connection on a line of its own, for grep and diff."""
    inner = indent + " "
    if isinstance(data, dict) and any(isinstance(value, list) for value in data.values()):
        lines = [f'{inner}"{key}": {dump_json(item, inner)}' for key, item in data.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(data, list) and data:
        lines = [inner + json.dumps(item, ensure_ascii=False) for item in data]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(data, ensure_ascii=False)


def objects_in(data: dict[str, Any], key: str, source: Source) -> list[tuple[str, dict[str, Any]]]:
    """The objects in the list under `key`, each with its place."""
    items = data.get(key)
    if not isinstance(items, list):
        raise source.error(key, "must be a list")
    for number, item in enumerate(items):
        if not isinstance(item, dict):
            raise source.error(f"{key}[{number}]", "must be an object")
    return [(f"{key}[{number}]", item) for number, item in enumerate(items)]
