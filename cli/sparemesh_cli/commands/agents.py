"""agent and trial: backups improved by one process for each node."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_api.defaults import DEFAULT_GRPC
from sparemesh_cli import credentials
from sparemesh_cli.flags import options
from sparemesh_cli.reports import charts, plans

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
) -> None:
    """Run a node's agent, which improves its backups.

    It looks after the connections that start at that node, until it is stopped.
    """
    from sparemesh.model.trial import TrialSettings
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
    if len(nodes) > 1:
        if health:
            raise InputError("--health is for one NODE")
        with Fleet(endpoint, faults) as fleet:
            fleet.start(dict.fromkeys(nodes))
            fleet.supervise()
        return
    with serving_health(full_address(health or "0")) as (port, report):
        _log.info("gRPC health is on port %d", port)
        Agent(nodes[0], endpoint, faults, report).run()


@app.command()
def trial(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    mcfp: options.Mcfp = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    method: options.AgentRule = "anneal",
    delay_ms: DelayMs = 0.0,
    loss: Loss = 0.0,
    kill: Annotated[
        float, typer.Option(metavar="SHARE", help="Kill this share of the agents.")
    ] = 0.0,
    kill_at_round: Annotated[int, typer.Option(help="When to kill them.")] = 3,
    restart_after: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long they stay dead.")
    ] = 2.0,
    verify_rounds: Annotated[
        bool, typer.Option("--verify-rounds", help="Verify after every round.")
    ] = False,
    external: Annotated[
        bool, typer.Option("--external", help="Wait for agents that you start.")
    ] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where agents connect.")
    ] = None,
    token_file: options.TokenFile = None,
    tls_cert: options.TlsCertificate = None,
    tls_key: options.TlsKey = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up after this.")
    ] = 300.0,
    seed: options.Seed = 0,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each round.")
    ] = None,
    chart: options.Chart = None,
    output_file: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Try the node agents, with no switches and no root.

    Runs one agent process for each node over gRPC. Exits with 1 if the agents have not converged
    by the time limit.
    """
    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh.model.trial import TrialSettings
    from sparemesh.planning import first_fit
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import trial as report
    from sparemesh_cli.runners.trial import run_trial

    charts.check_chart_file(chart)
    faults = {
        "delay_ms": delay_ms,
        "loss": loss,
        "kill": kill,
        "kill_at_round": kill_at_round,
        "restart_after": restart_after,
    }
    terms = {
        "rule": method,
        "seed": seed,
        "time_limit": time_limit,
        "external": external,
        "verify_rounds": verify_rounds,
    }
    settings = TrialSettings.parse(faults | terms)
    security = inputs.security_from(token_file, tls_cert, tls_key)
    protection = inputs.protection_from(scheme, fraction, failures, mcfp, best_effort)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity)
    if not read.demands:
        raise InputError(inputs.no_demands(network))
    address = listen or (DEFAULT_GRPC if external else "0")
    with idle.watching_flags(context, read, protection=protection) as call:
        start = first_fit(read, protection, seed=seed)
        with keeping_best_on_ctrl_c():
            call.result = made = run_trial(start, settings, address, security)
    plans.write_and_print(made, output_file, as_json)
    if figures := made.trial:
        if not as_json:
            report.print_trial(figures)
        if csv:
            report.write_table(figures, csv)
        if chart:
            report.draw(figures, network, chart)
        raise typer.Exit(0 if figures.converged and not figures.unsound_rounds else 1)
