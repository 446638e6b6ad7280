"""Mininet scripts that add their switches and links one by one, as MiniEdit's exports do.

A script is never run here. One whose network only running it would tell is refused.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats.files import limits
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tools.attributed import Edge, Graph, Vertex
from sparemesh.formats.tools.mininet import mininet_network

SIGNATURE = re.compile(r"^[ \t]{0,80}(?:from|import) mininet\b|^[^#\n]{0,200}\.addLink\(", re.M)
_ADDING = ("addSwitch", "addHost", "addNode", "addNAT", "addLink")
_PYTHON_2_PRINT = re.compile(r"^([ \t]{0,80})print(?: [^(\n]|[\"']).*", re.M)
_HAS_TOPO = re.compile(r"^class \w+ ?\( ?\w*Topo ?\)|^topos ?=", re.M)


def read_script(text: str, source: Source) -> RawNetwork:
    if len(text) > limits.MAX_SCRIPT_BYTES:
        size = f"{limits.MAX_SCRIPT_BYTES // 2**20} MiB"
        raise source.error("", f"a script is read up to the limit of {size}")
    script = _Script(source, has_topo=bool(_HAS_TOPO.search(text)))
    try:
        with warnings.catch_warnings(action="ignore"):
            script.read(ast.parse(_PYTHON_2_PRINT.sub(r"\1pass", text).expandtabs()))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = f"line {line}" if (line := getattr(error, "lineno", None)) else ""
        raise source.error(place, "this Mininet script is not valid Python 3") from None
    return mininet_network(script.graph, script.hosts, source)


def _calls(node: ast.AST, *names: str) -> Iterator[ast.Call]:
    calls = (each for each in ast.walk(node) if isinstance(each, ast.Call))
    return (x for x in calls if getattr(x.func, "attr", getattr(x.func, "id", "")) in names)


class _Script:
    """Follows the statements that surely run once, and the names that they give to constants."""

    def __init__(self, source: Source, *, has_topo: bool) -> None:
        self._source = source
        self._has_topo = has_topo
        self._values: dict[str, object] = {}
        self._followed: set[ast.Call] = set()
        self.graph = Graph({})
        self.hosts: list[str] = []

    def read(self, tree: ast.Module) -> None:
        functions = (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef))
        builders = [each for each in functions if any(_calls(each, *_ADDING))]
        loops = [x for x in ast.walk(tree) if isinstance(x, ast.For | ast.While)]
        for builder in builders:
            is_repeated = any(any(_calls(loop, builder.name)) for loop in loops)
            if is_repeated or len(builders) > 1:
                raise self._must_run(builder.lineno)
        self._follow(tree.body)
        for call in _calls(tree, *_ADDING):
            if call not in self._followed:
                raise self._must_run(call.lineno)
        names = {vertex.key for vertex in self.graph.vertices}
        if not names or any(not names.issuperset((x.source, x.target)) for x in self.graph.edges):
            raise self._must_run(1)

    def _follow(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            is_main = isinstance(statement, ast.If) and "__main__" in ast.dump(statement.test)
            if isinstance(statement, ast.Assign):
                self._assign(statement)
            elif not any(_calls(statement, *_ADDING)):
                self._forget(statement)
            elif isinstance(statement, ast.Expr):
                self._value(statement.value)
            elif is_main or isinstance(statement, ast.ClassDef | ast.FunctionDef | ast.Try):
                self._forget(getattr(statement, "args", ast.Pass()))
                self._follow(getattr(statement, "body", []))

    def _assign(self, statement: ast.Assign) -> None:
        target, value = statement.targets[0], statement.value
        pairs = [(target, value)]
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
            pairs = list(zip(target.elts, value.elts, strict=False))
        values = {ast.unparse(name): self._value(given) for name, given in pairs}
        for each in statement.targets:
            self._forget(each)
        self._values |= values

    def _forget(self, code: ast.AST) -> None:
        """Whatever the code may change."""
        for each in ast.walk(code):
            if isinstance(each, ast.arg):
                self._values.pop(each.arg, None)
            elif isinstance(getattr(each, "ctx", None), ast.Store):
                changed = each.value if isinstance(each, ast.Subscript) else each
                self._values.pop(ast.unparse(changed), None)
            elif isinstance(each, ast.Attribute) and each.attr in ("update", "pop", "setdefault"):
                self._values.pop(ast.unparse(each.value), None)

    def _value(self, node: ast.expr) -> Any:
        """Nothing where only running the script would tell."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Dict):
            keys = [str(self._value(key)) if key else "**" for key in node.keys]
            values = [
                None if k == "**" else self._value(x)
                for k, x in zip(keys, node.values, strict=True)
            ]
            return dict(zip(keys, values, strict=True))
        if not isinstance(node, ast.Call):
            return self._values.get(ast.unparse(node))
        if getattr(node.func, "id", "") == "dict" and not node.args:
            return self._options(node)
        return self._add(node) if getattr(node.func, "attr", "") in _ADDING else None

    def _options(self, call: ast.Call) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for each in call.keywords:
            value = self._value(each.value)
            is_spread = not each.arg and isinstance(value, dict)
            options |= value if is_spread else {each.arg or "**": value}
        return options

    def _add(self, call: ast.Call) -> object:
        self._followed.add(call)
        kind, place = getattr(call.func, "attr", ""), f"line {call.lineno}"
        words, options = [self._value(each) for each in call.args], self._options(call)
        keys = ("node1", "node2") if kind == "addLink" else ("name",)
        names = [*words, *(options.pop(key) for key in keys if key in options)][: len(keys)]
        names = names or ["nat0"] * (kind == "addNAT")
        is_known = len(names) == len(keys) and all(isinstance(name, str) for name in names)
        if not is_known or any(options.get(key, "") is None for key in ("bw", "delay", "**")):
            raise self._must_run(call.lineno)
        self._source.unread("options", (key for key in options if options[key] is None))
        if kind == "addLink":
            self.graph.edges.append(Edge(place, names[0], names[1], options, directed=False))
            return None
        self.graph.vertices.append(Vertex(place, names[0], options))
        self.hosts += [] if kind == "addSwitch" else [names[0]]
        return names[0]

    def _must_run(self, line: int) -> InputError:
        remedy = "start it, and save what its `net` command prints, which can be read"
        if self._has_topo:
            remedy = f"if you trust it, run it with {self._source.flag({'format': 'mininet'})}"
        complaint = "a Mininet script that works out its network is a format that has to be run"
        return self._source.error(f"line {line}", f"{complaint}; {remedy}")
