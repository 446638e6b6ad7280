"""Python signatures, classes and types as trees.

A class is described by what it offers, and reached by reference. Its name is only a label, unless
it is public, so a private class may be moved and renamed.
"""

import ast
import inspect
import sys
import types
import typing
from collections import abc
from enum import Enum
from functools import cache, cached_property

from pydantic import BaseModel

_BOUNDS = {
    "ge": "minimum",
    "gt": "exclusiveMinimum",
    "le": "maximum",
    "lt": "exclusiveMaximum",
    "min_length": "minLength",
    "max_length": "maxLength",
}
_ALSO_TAKES = {float: ["int"], abc.Sequence: ["list", "tuple"]}
_ALSO_TAKES[abc.Iterable] = ["Sequence", "list", "tuple"]
_PROTOCOLS = {"__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__bool__", "__call__"}
_ANYTHING = (typing.Any, object, inspect.Parameter.empty)


class Describer:
    """`public` maps classes to their public names; `classes` gathers all that were reached."""

    def __init__(self, public=None):
        self.public, self.classes = public or {}, {}

    def function(self, function, *, bound=False, typed=True):
        hints = hints_of(function) if typed else {}
        parameters = list(inspect.signature(function).parameters.values())[bound:]
        tree = {"requires": []}
        for position, each in enumerate(parameters):
            entry = self.taken(hints.get(each.name, object))
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                tree["(*)" if each.kind is each.VAR_POSITIONAL else "(**)"] = entry
                continue
            if each.kind is not each.KEYWORD_ONLY:
                entry["position"] = position
            if each.kind is not each.POSITIONAL_ONLY:
                entry["by keyword"] = True
            if each.default is each.empty:
                tree["requires"].append(each.name)
            else:
                entry["default"] = repr(each.default)
            tree[f"({each.name})"] = entry
        return tree | ({"returns": self.given(hints["return"])} if "return" in hints else {})

    def taken(self, annotation, metadata=()):
        """A type that callers give, which may only widen."""
        accepts = {}
        for kind, details, notes in _alternatives(annotation, metadata):
            if kind in _ANYTHING:
                return {}
            entry = _bounds(notes)
            if isinstance(details, list):
                entry["choices"] = details
            elif _is_ours(kind):
                entry = self.constructor(kind) if issubclass(kind, BaseModel) else {}
            else:
                entry |= {f"[{n}]": self.taken(each) for n, each in enumerate(details)}
            accepts |= dict.fromkeys([self._name(kind), *_ALSO_TAKES.get(kind, ())], entry)
        return {"accepts": accepts}

    def given(self, annotation):
        """A type that callers get, which may only offer more."""
        tree = {"only": []}
        for kind, details, _ in _alternatives(annotation):
            if kind in _ANYTHING:
                return {}
            name = "instance" if _is_ours(kind) else kind.__name__
            tree["only"].append(name)
            if isinstance(details, list):
                tree["values"] = details
            elif _is_ours(kind):
                tree[name] = self.members(kind)
            else:
                tree |= {f"{name}[{n}]": self.given(each) for n, each in enumerate(details)}
        return tree

    def constructor(self, kind):
        def describe():
            if not issubclass(kind, BaseModel):
                return self.function(kind.__init__, bound=True)
            fields = kind.model_fields
            tree = {"requires": [name for name in fields if fields[name].is_required()]}
            for name, field in fields.items():
                tree[f"({name})"] = entry = self.taken(field.annotation, field.metadata)
                if not field.is_required():
                    default = field.get_default(call_default_factory=True)
                    # A model's own defaults are in its own entry, where it may gain more.
                    entry["default"] = (
                        repr(default.model_dump(exclude_defaults=True))
                        if isinstance(default, BaseModel)
                        else repr(default)
                    )
            return tree

        return self._shared(kind, "()", describe)

    def members(self, kind):
        def describe():
            bases = [
                each for each in kind.__mro__[:-1] if each in self.public or not _is_ours(each)
            ]
            tree = {"is a": [self._name(each) for each in bases]}
            for base in filter(_is_ours, reversed(kind.__mro__)):
                for name, member in vars(base).items():
                    is_public = name in _PROTOCOLS or not name.startswith(("_", "model_"))
                    if is_public and (kind in self.public or not self._needs_private(member)):
                        tree[f".{name}"] = self._member(member)
            if issubclass(kind, BaseModel):
                fields = {name: each.annotation for name, each in kind.model_fields.items()}
            else:
                fields = {name: each for name, each in hints_of(kind).items() if name[0] != "_"}
            return tree | {f".{name}": self.given(each) for name, each in fields.items()}

        return self._shared(kind, "", describe)

    def _needs_private(self, member):
        """Users cannot call a method that takes what no public call gives them."""

        def is_private(annotation):
            if isinstance(annotation, type) and _is_ours(annotation):
                return annotation not in self.public and not issubclass(annotation, BaseModel)
            return any(map(is_private, typing.get_args(annotation)))

        hints = hints_of(member) if inspect.isfunction(member) else {}
        return any(is_private(hint) for name, hint in hints.items() if name != "return")

    def _member(self, member):
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            return self.given(hints_of(getter).get("return", object))
        if isinstance(member, staticmethod | classmethod):
            call = self.function(member.__func__, bound=isinstance(member, classmethod))
            return call | {"on the class": True}
        return self.function(member, bound=True) if inspect.isfunction(member) else {}

    def _name(self, kind):
        return self.public.get(kind) or ("instance" if _is_ours(kind) else kind.__name__)

    def _shared(self, kind, suffix, describe):
        label = f"{kind.__module__}.{kind.__name__}{suffix}"
        if label not in self.classes:
            self.classes[label] = {}  # A class may lead back to itself.
            self.classes[label] = describe()
        return {"$ref": f"#/$defs/{label}"}


def _alternatives(annotation, notes=()):
    """Each class of a union, with its choices (a list) or type arguments, and its annotations."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _alternatives(arguments[0], (*notes, *arguments[1:]))
    elif origin in (typing.Union, types.UnionType):
        for each in arguments:
            yield from _alternatives(each, () if each is types.NoneType else notes)
    elif origin is typing.Literal:
        yield type(arguments[0]), list(arguments), notes
    elif isinstance(annotation, type) and issubclass(annotation, Enum):
        yield str, [each.value for each in annotation], notes
    elif isinstance(kind := origin or annotation, type):
        yield kind, tuple(each for each in arguments if each is not ...), notes
    else:
        yield object, (), notes


def _bounds(notes):
    limits = [each for note in notes for each in getattr(note, "metadata", [note])]
    return {
        word: getattr(each, name)
        for each in limits
        for name, word in _BOUNDS.items()
        if getattr(each, name, None) is not None
    }


def _is_ours(kind):
    return kind.__module__.startswith("sparemesh")


def hints_of(thing):
    namespace = _namespace(inspect.unwrap(thing).__module__)
    try:
        return typing.get_type_hints(thing, localns=namespace, include_extras=True)
    except TypeError:  # Such as `nx.Graph[str]`, which is generic only in its stubs.
        return {
            name: eval(hint.partition("[")[0], namespace) if isinstance(hint, str) else hint
            for name, hint in thing.__annotations__.items()
        }


@cache
def _namespace(module_name):
    """A module's names, with those that it imports only for the type checker."""
    module = sys.modules[module_name]
    names = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            exec(compile(ast.Module(node.body, []), module_name, "exec"), names)
    return names
