"""The flags that `design` and `redesign` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sparemesh.errors import InputError

if TYPE_CHECKING:
    from sparemesh.design.settings import DesignSettings

Method = Annotated[
    str | None,
    Option("--method", metavar="NAME", help="separate, balanced, joint or weighted (the default)."),
]
Weights = Annotated[
    Path | None,
    Option(
        "--weights",
        metavar="FILE",
        help="JSON or YAML, from link id to weight. A lighter link is kept emptier.",
    ),
]
ExtraPaths = Annotated[
    int | None,
    Option("--extra-paths", metavar="K", help="Also try the K shortest paths and backups."),
]
Gap = Annotated[
    float | None,
    Option(
        "--gap",
        metavar="SHARE",
        help="Stop this near the proven best. By default 0.01, or 0 for a small design.",
    ),
]


def given(**flags: object) -> dict[str, object]:
    return {name: value for name, value in flags.items() if value is not None}


def settings_from(weights: Path | None, **flags: object) -> "DesignSettings":
    from sparemesh.design.settings import DesignSettings
    from sparemesh.formats.files.text import read_text
    from sparemesh.formats.files.yaml_text import parse_yaml

    stated = given(**flags)
    if weights:
        stated["weights"] = parse_yaml(read_text(weights), str(weights))
        if stated["weights"] is None:
            raise InputError(f"{weights} is empty")
    return DesignSettings.parse(stated)
