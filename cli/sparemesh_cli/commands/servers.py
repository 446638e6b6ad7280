"""The commands that run until they are stopped."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli import options

app = typer.Typer()


@app.command()
def controller(
    network: Annotated[
        str | None,
        typer.Argument(metavar="[NETWORK]", help=f"{options.NETWORK_HELP} By default the store's."),
    ] = None,
    capacity: options.Capacity = None,
    api: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve REST.")
    ] = options.DEFAULT_API,
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where switches connect; or unix:PATH.")
    ] = "127.0.0.1:6653",
    store: Annotated[Path, typer.Option(metavar="FILE", help="The SQLite store.")] = Path(
        "sparemesh.db"
    ),
    hold_off: options.HoldOff = 2.0,
) -> None:
    """Run the controller."""
    from sparemesh_cli import inputs

    if network is None and capacity is not None:
        raise InputError("--capacity needs a NETWORK")
    read = inputs.network_from(network, capacity=capacity) if network else None

    from sparemesh_controller.server import Settings, serve

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    serve(read, Settings(api, openflow, store, inputs.seconds("--hold-off", hold_off)))
