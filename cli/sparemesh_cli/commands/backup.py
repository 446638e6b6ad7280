"""backup and restore."""

from pathlib import Path
from typing import Annotated

import typer

from sparemesh_cli.defaults import DEFAULT_STORE
from sparemesh_cli.flags import options
from sparemesh_cli.reports import output

app = typer.Typer()

Archive = Annotated[Path, typer.Argument(metavar="FILE")]


@app.command()
def backup(
    file: Archive, store: options.Store = DEFAULT_STORE, as_json: options.Json = False
) -> None:
    """Copy a controller's store to one file.

    The controller may be running.
    """
    from sparemesh_controller.storage.archive import back_up

    _report("Backed up", back_up(store, file), as_json)


@app.command()
def restore(
    file: Archive,
    store: options.Store = DEFAULT_STORE,
    replace: Annotated[
        bool, typer.Option("--replace", help="Even if it holds connections.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Fill a store from a backup.

    No controller may be using it.
    """
    from sparemesh_controller.storage import archive

    _report("Restored", archive.restore(file, store, replace=replace), as_json)


def _report(verb: str, connections: int, as_json: bool) -> None:

    if as_json:
        output.print_json({"connections": connections})
    else:
        print(f"{verb} {output.counted(connections, 'connection')}.")
