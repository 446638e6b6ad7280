"""The commands that run until they are stopped."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli import credentials, options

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
    grpc: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where agents connect.")
    ] = options.DEFAULT_GRPC,
    hold_off: options.HoldOff = 2.0,
    rule: options.AgentRule = "anneal",
    token_file: credentials.TokenFile = None,
    read_token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="One that only reads; or SPAREMESH_READ_TOKEN."),
    ] = None,
    tls_cert: credentials.TlsCertificate = None,
    tls_key: credentials.TlsKey = None,
) -> None:
    """Run the controller."""
    from sparemesh_cli import inputs

    if network is None and capacity is not None:
        raise InputError("--capacity needs a NETWORK")
    read = inputs.network_from(network, capacity=capacity) if network else None

    read_token = credentials.token_from(read_token_file, "SPAREMESH_READ_TOKEN")
    security = credentials.security_from(token_file, tls_cert, tls_key, read_token)

    from sparemesh.model.trial import TrialSettings
    from sparemesh_controller.server import serve
    from sparemesh_controller.settings import Settings

    agent_rule = TrialSettings.parse({"rule": rule}).rule
    hold_off = inputs.seconds("--hold-off", hold_off)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    serve(read, Settings(store, api, openflow, grpc, hold_off, agent_rule, security))
