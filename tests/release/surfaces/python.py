"""The public Python names, and the inner ones that the manual mentions."""

import inspect
import re
import typing
from importlib import import_module
from pathlib import Path

import sparemesh
import sparemesh_controller
from sparemesh_cli.client import Client
from sparemesh_topologies import load_network
from tests.release.surfaces.annotations import Describer

# With as much of each module's path as the manual gives. The rest of it is private.
MENTIONED = [
    "Controller",
    "Ledger.channels",
    "Ledger.provision",
    "Topology.failures",
    "Topology.failures_hitting",
    "Topology.tabu",
    "claim_of",
    "kernels.spare:forbid",
    "kernels.spare:link_metric",
    "model.demand:SchemeName",
    "schemes:SCHEMES",
    "storage.formats:FORMAT",
    "storage.formats:MIGRATIONS",
]


def describe():
    public = {f"sparemesh.{name}": getattr(sparemesh, name) for name in sparemesh.__all__}
    public["sparemesh_topologies.load_network"] = load_network
    public["sparemesh_cli.client.Client"] = Client
    describer = Describer({each: name for name, each in public.items() if inspect.isclass(each)})
    tree = {
        name: {"()": describer.constructor(each), "instance": describer.members(each)}
        if inspect.isclass(each)
        else describer.function(each)
        for name, each in public.items()
    }
    # Attributes that only `__init__` declares.
    with Client("127.0.0.1:0") as client:
        errors = (sparemesh.SparemeshError, sparemesh.InputError, sparemesh.RefusalError)
        for each in (client, *(error("why", code="code") for error in errors)):
            attributes = [name for name in vars(each) if not name.startswith("_")]
            tree[describer.public[type(each)]]["attributes"] = attributes
    return tree | dict(_mentioned(describer)) | {"$defs": describer.classes}


def _mentioned(describer):
    topology = _find("Topology")(load_network("ring/3"))
    instances = {"Topology": topology, "Ledger": _find("Ledger")(topology)}
    for name in MENTIONED:
        owner, _, attribute = name.rpartition(".")
        found = getattr(instances[owner], attribute, None) if owner in instances else _find(name)
        if inspect.isroutine(function := getattr(found, "py_func", found)):
            yield name, describer.function(function, typed=False)
        elif found is not None:
            yield (
                name,
                {"values": list(found if isinstance(found, dict) else typing.get_args(found))},
            )


def _find(mention):
    ending, _, name = mention.rpartition(":")
    definition = re.compile(rf"^(class |def )?{name}\b", re.MULTILINE)
    for package in (sparemesh, sparemesh_controller):
        folder = Path(package.__file__).parent
        for path in sorted(folder.rglob("*.py")):
            parts = path.relative_to(folder.parent).with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            is_candidate = module.endswith(ending) and (
                ending or definition.search(path.read_text())
            )
            if is_candidate and hasattr(import_module(module), name):
                return getattr(import_module(module), name)
    return None
