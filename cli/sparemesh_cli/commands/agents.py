"""agent: backups improved by one process for each node."""

import logging
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_api.defaults import DEFAULT_GRPC
from sparemesh_cli import credentials
from sparemesh_cli.flags import options

app = typer.Typer()
_log = logging.getLogger(__name__)

DelayMs = Annotated[float, typer.Option(help="Changes reach agents this late, so views go stale.")]
Loss = Annotated[float, typer.Option(metavar="P", help="The chance that a change is lost.")]


@app.command()
def agent(
    nodes: Annotated[
        list[str], typer.Argument(metavar="NODE...", help="Several get a process each.")
    ],
    controller: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="The controller's gRPC address; or several.")
    ] = DEFAULT_GRPC,
    health: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve gRPC health and reflection here.")
    ] = None,
    token_file: options.TokenFile = None,
    tls_ca: options.TlsAuthority = None,
    delay_ms: DelayMs = 0.0,
    loss: Loss = 0.0,
    policy: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Propose with this function of yours."),
    ] = None,
) -> None:
    """Run a node's agent, which improves its backups.

    It looks after the connections that start at that node, until it is stopped.
    """
    from sparemesh.model.trial import TrialSettings
    from sparemesh.plugins.loading import Plugin
    from sparemesh_agents.agent import Agent, Endpoint, Faults
    from sparemesh_agents.fleet import Fleet
    from sparemesh_agents.health import serving_health
    from sparemesh_controller.net.listening import full_address

    checked = TrialSettings.parse({"delay_ms": delay_ms, "loss": loss})
    faults = Faults(checked.delay_ms / 1000, checked.loss)
    authority = credentials.read_file(tls_ca) if tls_ca else None
    endpoint = Endpoint(
        ",".join(map(full_address, controller.split(","))),
        credentials.token_from(token_file),
        authority,
    )
    plugin = Plugin.of("policy", policy) if policy else None
    if len(nodes) > 1:
        if health:
            raise InputError("--health is for one NODE")
        with Fleet(endpoint, faults, plugin) as fleet:
            fleet.start(dict.fromkeys(nodes))
            fleet.supervise()
        return
    with serving_health(full_address(health or "0")) as (port, report):
        _log.info("gRPC health is on port %d", port)
        Agent(nodes[0], endpoint, faults, report, plugin).run()
