"""Holding the flags that were typed against the planner's table of idle options."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import typer

from sparemesh.idle.call import Call
from sparemesh.idle.table import READING
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.watching import watching


def is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def watching_flags(
    context: typer.Context, network: Network | None, **facts: Any
) -> AbstractContextManager[Call]:
    """`facts` are further fields of the `Call`. Its demands are by default the network's."""
    flags = {
        each.name: each.opts[0]
        for each in context.command.params
        if each.name and is_given(context, each.name)
    }
    options = {name: context.params[name] for name in flags} | facts.pop("options", {})
    facts.setdefault("demands", network.demands if network else ())
    call = Call(str(context.info_name), options, network, flags=flags, **facts)
    return watching(call)


def warn_of_idle_flags(context: typer.Context, network: Network | None, **facts: Any) -> None:
    """For a command whose result cannot matter to that."""
    with watching_flags(context, network, **facts):
        pass


def warn_of_idle_bidirectional(demands: Sequence[Demand]) -> None:
    """Only the demands as they were read can tell, and no command keeps those."""
    key = "bidirectional"
    with watching(Call(READING, {key: True}, demands=demands, flags={key: f"--{key}"})):
        pass
