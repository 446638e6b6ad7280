"""agent and trial: backups improved by one process for each node."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli import credentials
from sparemesh_cli.defaults import DEFAULT_GRPC
from sparemesh_cli.flags import options
from sparemesh_cli.reports import charts

if TYPE_CHECKING:
    from sparemesh.model.trial import Trial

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
    from sparemesh_agents.agent import Agent, Contact, Faults
    from sparemesh_agents.fleet import Fleet
    from sparemesh_agents.health import serving_health
    from sparemesh_controller.net.listening import full_address

    checked = TrialSettings.parse({"delay_ms": delay_ms, "loss": loss})
    faults = Faults(checked.delay_ms / 1000, checked.loss)
    authority = credentials.read_file(tls_ca) if tls_ca else None
    contact = Contact(
        ",".join(map(full_address, controller.split(","))),
        credentials.token_from(token_file),
        authority,
    )
    if len(nodes) > 1:
        if health:
            raise InputError("--health is for one NODE")
        with Fleet(contact, faults) as fleet:
            fleet.start(dict.fromkeys(nodes))
            fleet.tend()
        return
    with serving_health(full_address(health or "0")) as (port, report):
        _log.info("gRPC health is on port %d", port)
        Agent(nodes[0], contact, faults, report).run()


@app.command()
def trial(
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
    from sparemesh_cli.commands.planning import deliver
    from sparemesh_cli.flags import inputs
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
        raise InputError(f"{network} has no demands; add --full-mesh or --demands FILE")
    start = first_fit(read, protection, seed=seed)
    with keeping_best_on_ctrl_c():
        made = run_trial(start, settings, listen or (DEFAULT_GRPC if external else "0"), security)
    deliver(made, output_file, as_json)
    if made.trial:
        _report(made.trial, network, csv, chart, quiet=as_json)
        raise typer.Exit(0 if made.trial.converged and not made.trial.unsound_rounds else 1)


def _report(
    trial: "Trial", network: str, csv: Path | None, chart: Path | None, *, quiet: bool
) -> None:
    from sparemesh.formats.files.csv_text import write_csv
    from sparemesh.model.trial import Moment
    from sparemesh_cli.reports import output

    if not quiet:
        ending = "converged" if trial.converged else "had not converged"
        refused = ", ".join(f"{count:,} {why}" for why, count in trial.refused.items()) or "none"
        facts = [
            (
                "Agents",
                f"{trial.agents} {ending} after {trial.rounds} rounds and {trial.seconds:.1f} s",
            ),
            ("Spare at first", f"{output.number(trial.first_spare)} Mbit/s"),
            ("Updates", f"{trial.accepted:,} accepted; refused: {refused}"),
            ("Messages", f"{trial.messages:,}, {trial.bytes:,} bytes"),
        ]
        if trial.unsound_rounds is not None:
            facts.append(("Unsound rounds", str(trial.unsound_rounds)))
        output.print_facts(facts)
    if csv:
        write_csv(
            csv, list(Moment.model_fields), [list(vars(each).values()) for each in trial.timeline]
        )
    if chart:
        seconds = [each.seconds for each in trial.timeline]
        with charts.chart(chart, f"{trial.agents} agents on {network}", panels=2) as (
            spare,
            updates,
        ):
            for axes, field, label in (
                (spare, "draft_spare", "Draft"),
                (spare, "spare", "Best so far"),
                (updates, "accepted", "Accepted"),
                (updates, "refused", "Refused"),
            ):
                values = [getattr(each, field) for each in trial.timeline]
                axes.plot(seconds, values, label=label, markevery=0.15)
                axes.set(xlabel="Seconds", ylabel="Spare, Mbit/s" if axes is spare else "Updates")
                axes.legend()
