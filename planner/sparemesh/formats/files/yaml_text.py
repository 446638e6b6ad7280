"""YAML without its surprises: scalars stay text, keys are unique and aliases are bounded."""

import re
from collections.abc import Hashable
from typing import Any

import yaml

from sparemesh.errors import InputError
from sparemesh.formats.files.limits import MAX_ALIASED_VALUES, MAX_DEPTH, too_deep

_MERGE = "tag:yaml.org,2002:merge"


class _TextLoader(yaml.SafeLoader):
    """Leaves NO, 01 and 1.0 as text. The model turns text into numbers where it wants them."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's own class attribute)
    depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        if self.depth > MAX_DEPTH:
            raise RecursionError
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in seen:
                    problem = f"key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.yaml_implicit_resolvers.update(
    {first: [("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|)$"))] for first in ("~", "n", "")}
    | {"<": [(_MERGE, re.compile(r"^<<$"))]}
)


def parse_yaml(text: str, origin: str) -> object:
    try:
        loader = _TextLoader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        if _expanded_size(root, {}) > len(text) + MAX_ALIASED_VALUES:
            raise InputError(f"{origin}: aliases expand to over {MAX_ALIASED_VALUES:,} values")
        return loader.construct_document(root)
    except RecursionError:
        raise too_deep(origin) from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        # Explicit tags such as !!int reach Python's own conversions, and their errors.
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}") from None


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in sizes:
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [part for pair in node.value for part in pair] if is_mapping else node.value
        sizes[id(node)] = 1 + sum(_expanded_size(child, sizes) for child in children)
    return sizes[id(node)]


def dump_yaml(data: object) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)
