"""Sparemesh plans connections that survive failures on the least spare capacity.

The names in `__all__` are the public API. Everything in the submodules is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sparemesh.errors import InputError, RefusalError, SparemeshError

if TYPE_CHECKING:
    from sparemesh.design.growth import StressSettings, stress_plan
    from sparemesh.design.methods import design_paths
    from sparemesh.design.settings import DesignSettings
    from sparemesh.formats.native import read_demands, read_network, read_plan, write_plan
    from sparemesh.formats.networkx_graphs import from_networkx, to_networkx
    from sparemesh.formats.writing import write_network
    from sparemesh.grooming.editing import ungroom
    from sparemesh.grooming.stack import groom
    from sparemesh.model.demand import Demand, Protection
    from sparemesh.model.match import Match
    from sparemesh.model.network import Link, Network, Node
    from sparemesh.model.pipes import Layer, Pipe
    from sparemesh.model.plan import Connection, Plan, Route
    from sparemesh.model.search import Search
    from sparemesh.planning import plan
    from sparemesh.simulation.runs import simulate
    from sparemesh.simulation.scenario import Scenario
    from sparemesh.studies.availability import Rates, availability
    from sparemesh.studies.double_failures import worst_double_failures
    from sparemesh.studies.what_if import what_if
    from sparemesh.verifier import verify

__all__ = [
    "Connection",
    "Demand",
    "DesignSettings",
    "InputError",
    "Layer",
    "Link",
    "Match",
    "Network",
    "Node",
    "Pipe",
    "Plan",
    "Protection",
    "Rates",
    "RefusalError",
    "Route",
    "Scenario",
    "Search",
    "SparemeshError",
    "StressSettings",
    "availability",
    "design_paths",
    "from_networkx",
    "groom",
    "plan",
    "read_demands",
    "read_network",
    "read_plan",
    "simulate",
    "stress_plan",
    "to_networkx",
    "ungroom",
    "verify",
    "what_if",
    "worst_double_failures",
    "write_network",
    "write_plan",
]

# Loaded on first use, so that `sparemesh --help` waits for neither pydantic nor Numba.
_HOMES = {
    "design.growth": ("StressSettings", "stress_plan"),
    "design.methods": ("design_paths",),
    "design.settings": ("DesignSettings",),
    "formats.native": ("read_demands", "read_network", "read_plan", "write_plan"),
    "formats.networkx_graphs": ("from_networkx", "to_networkx"),
    "formats.writing": ("write_network",),
    "grooming.editing": ("ungroom",),
    "grooming.stack": ("groom",),
    "model.demand": ("Demand", "Protection"),
    "model.match": ("Match",),
    "model.network": ("Link", "Network", "Node"),
    "model.pipes": ("Layer", "Pipe"),
    "model.plan": ("Connection", "Plan", "Route"),
    "model.search": ("Search",),
    "planning": ("plan",),
    "simulation.runs": ("simulate",),
    "simulation.scenario": ("Scenario",),
    "studies.availability": ("Rates", "availability"),
    "studies.double_failures": ("worst_double_failures",),
    "studies.what_if": ("what_if",),
    "verifier": ("verify",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
