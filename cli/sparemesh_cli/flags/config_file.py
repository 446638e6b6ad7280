"""A file of settings for a command. Its keys are the command's own flags, so none is left out."""

from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError


def _take_defaults(context: typer.Context, path: Path | None) -> Path | None:
    """Flags win over the environment, and that over these."""
    if path is None:
        return None
    from sparemesh.model.base import suggest

    parameters = {each.name: each for each in context.command.params if each.name != "config"}
    defaults = {}
    for key, value in _read(path).items():
        name = str(key).replace("-", "_")
        if name not in parameters:
            raise InputError(f"{path}: unknown key {key!r}{suggest(name, map(str, parameters))}")
        if value is None:
            continue
        takes_many = parameters[name].multiple
        values = value if takes_many and isinstance(value, list) else [value]
        if any(isinstance(each, list | dict) for each in values):
            raise InputError(f"{path}: {key} must be {'a list' if takes_many else 'one value'}")
        defaults[name] = list(map(str, values)) if takes_many else str(value)
        try:
            parameters[name].process_value(context, defaults[name])
        except typer.BadParameter as error:
            raise InputError(f"{path}: {key}: {error.message}") from None
    context.default_map = defaults
    return path


def _read(path: Path) -> dict[str, object]:
    import tomllib

    from sparemesh.formats.detection import parse_document
    from sparemesh.formats.files.text import read_text

    text = read_text(path)
    try:
        settings = (
            tomllib.loads(text) if path.suffix == ".toml" else parse_document(text, str(path))
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(settings, dict | None):
        raise InputError(f"{path}: must map the names of flags to their values")
    return settings or {}


Config = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        is_eager=True,
        callback=_take_defaults,
        help="YAML, JSON or TOML, with these flags as its keys.",
    ),
]
