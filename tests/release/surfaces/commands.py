"""Every command, with its arguments and flags."""

import inspect

import typer
from typer.utils import get_params_from_function

from sparemesh_cli.main import app
from tests.release.surfaces.annotations import Describer


def describe():
    return dict(_commands("sparemesh", typer.main.get_command(app), None))


def with_json(commands):
    return {name.removeprefix("sparemesh ") for name in commands if "--json" in commands[name]}


def _commands(name, command, parent):
    context = typer.Context(command, parent, **command.context_settings)
    yield name, _command(command, context)
    for each in command.list_commands(context) if hasattr(command, "list_commands") else ():
        yield from _commands(f"{name} {each}", command.get_command(context, each), context)


def _command(command, context):
    # Types are read from the function: typer's own objects for them differ between its versions.
    declared = (
        get_params_from_function(inspect.unwrap(command.callback)) if command.callback else {}
    )
    parameters = [each for each in command.params if each.name in declared]
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    typers_own = [name for each in command.params if each not in parameters for name in each.opts]
    tree = {"requires": [], "built in": sorted([*context.help_option_names, *typers_own])}
    for each in parameters:
        entry = _parameter(each, declared[each.name])
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}"]
        else:
            names = each.opts
            entry["opposites"] = each.secondary_opts
            if context.auto_envvar_prefix:
                entry["variables"].append(f"{context.auto_envvar_prefix}_{each.name.upper()}")
        tree |= dict.fromkeys(names, entry)
        if each.required:
            tree["requires"].append(max(names, key=len))
    if "--config" in tree:
        tree["settings file"] = [each.name for each in parameters if each.name != "config"]
    return tree


def _parameter(parameter, declared):
    variables = parameter.envvar or []
    limits = {
        "minimum": getattr(declared.default, "min", None),
        "maximum": getattr(declared.default, "max", None),
    }
    entry = Describer().taken(declared.annotation)
    entry["accepts"].pop("NoneType", None)
    if "str" in entry["accepts"]:  # A number is a word too, where a flag has come to take a list.
        entry["accepts"] |= {"int": {}, "float": {}}
    entry["variables"] = [variables] if isinstance(variables, str) else list(variables)
    if not parameter.required:
        entry["default"] = str(parameter.default)
    return entry | {word: limit for word, limit in limits.items() if limit is not None}
