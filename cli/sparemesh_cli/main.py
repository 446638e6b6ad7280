"""The entry point. Commands import what they need when they run, so that help is instant."""

import atexit
import gc
import logging
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.interruption import exit_past_abandoned_work
from sparemesh_cli import commands
from sparemesh_cli.help import ByJob

app = typer.Typer(
    cls=ByJob,
    help="Connections that survive failures on the least spare capacity.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for family in pkgutil.iter_modules(commands.__path__):
    app.add_typer(import_module(f"{commands.__name__}.{family.name}").app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sparemesh {version('sparemesh')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING, force=True)
    for package in (
        "sparemesh",
        "sparemesh_agents",
        "sparemesh_cli",
        "sparemesh_controller",
        "sparemesh_topologies",
    ):
        logging.getLogger(package).setLevel(logging.INFO)


def main() -> None:
    """Exit with 0 when done, 1 when a check or the surroundings fail, and 2 for bad input."""
    # Nothing here multiplies large matrices, and idle BLAS threads slow every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, and collecting at exit frees nothing of use.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="sparemesh")
    except SparemeshError as error:
        print(f"error: {error}", file=sys.stderr)
        _exit(2 if isinstance(error, InputError | RefusalError) else 1)
    except SystemExit as ending:
        _exit(ending.code)


def _exit(status: str | int | None) -> NoReturn:
    exit_past_abandoned_work(status if isinstance(status, int) else int(status is not None))
    sys.exit(status)
