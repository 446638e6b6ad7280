"""trial: the node agents with no switches, once or in a sweep."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh.errors import InputError, SparemeshError
from sparemesh_api.defaults import DEFAULT_GRPC
from sparemesh_cli.flags import options
from sparemesh_cli.reports import plans

if TYPE_CHECKING:
    from sparemesh.model.plan import Plan
    from sparemesh.model.trial import TrialSettings
    from sparemesh.plugins.loading import Plugin

app = typer.Typer()

_SWEEP = "Several, with commas, make a sweep."


@app.command()
def trial(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    mcfp: options.Mcfp = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    method: Annotated[
        str,
        typer.Option(
            "--rule",
            "--method",
            help=f"anneal, or the paper's ssr, which is the default with --policy. {_SWEEP}",
        ),
    ] = "anneal",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="Propose with this function of yours, or with `builtin`; repeatable.",
        ),
    ] = None,
    delay_ms: Annotated[
        str, typer.Option(metavar="MS", help=f"Changes reach agents this late. {_SWEEP}")
    ] = "0.0",
    loss: Annotated[
        str, typer.Option(metavar="P", help=f"The chance that a change is lost. {_SWEEP}")
    ] = "0.0",
    kill: Annotated[
        str, typer.Option(metavar="SHARE", help=f"Kill this share of the agents. {_SWEEP}")
    ] = "0.0",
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
    seed: Annotated[
        str,
        typer.Option(
            "--seed", "--seeds", metavar="N", help=f"{_SWEEP} So does a range, as in 1-10."
        ),
    ] = "0",
    confidence: Annotated[float, typer.Option(metavar="P", help="Of a sweep's intervals.")] = 0.95,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a row for each round, or each point of a sweep."),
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
    from sparemesh.plugins.loading import Plugin
    from sparemesh_agents.fork_server import start_fork_server
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import simulation

    simulation.check_files(csv, chart)
    if not 0 < confidence < 1:
        raise InputError(f"--confidence must be between 0 and 1 (got {confidence})")
    rules = "ssr" if policy and not idle.is_given(context, "method") else method
    lists: dict[str, Sequence[object]] = {
        "policy": list(dict.fromkeys(policy)) if policy else [None],
        "rule": list(dict.fromkeys(rules.split(","))),
        "delay_ms": inputs.numbers("--delay-ms", delay_ms),
        "loss": inputs.numbers("--loss", loss),
        "kill": inputs.numbers("--kill", kill),
        "seed": inputs.seeds(seed),
    }
    terms = {"time_limit": time_limit, "external": external, "verify_rounds": verify_rounds}
    cases = _cases(lists, terms, {"kill_at_round": kill_at_round, "restart_after": restart_after})
    is_sweep = len(cases) > 1 or bool(resume or scheduler)
    if is_sweep and any([external, listen, token_file, tls_cert, output_file]):
        raise InputError(
            "a sweep runs its own agents and keeps no plan,"
            " so it takes no --external, --listen, token, TLS or --output"
        )
    security = inputs.security_from(token_file, tls_cert, tls_key)
    protection = inputs.protection_from(scheme, fraction, failures, mcfp, best_effort)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=hints)
    if not read.demands:
        raise InputError(inputs.no_demands(network))
    if not (is_sweep or external):
        start_fork_server()

    from sparemesh.planning import first_fit
    from sparemesh_cli.runners.trial import run_trial

    plugins = {name: Plugin.of("policy", name) for name in policy or ()}
    facts: dict[str, object] = {"is_sweep": is_sweep}
    if idle.is_given(context, "kill"):
        facts["kill"] = max(each.kill for each in cases)
    with idle.watching_flags(context, read, protection=protection, options=facts) as call:
        starts = {n: first_fit(read, protection, seed=n) for n in {each.seed for each in cases}}
        jobs = [(starts[each.seed], each, plugins.get(each.policy or "")) for each in cases]
        if is_sweep:
            raise typer.Exit(
                _sweep(jobs, network, workers, scheduler, resume, confidence, csv, chart, as_json)
            )
        (start, settings, plugin), address = jobs[0], listen or (DEFAULT_GRPC if external else "0")
        with keeping_best_on_ctrl_c():
            call.result = made = run_trial(start, settings, address, security, plugin)
    plans.write_and_print(made, output_file, as_json)
    raise typer.Exit(_report(made, network, csv, chart, as_json))


def _cases(
    lists: Mapping[str, Sequence[object]],
    terms: Mapping[str, object],
    of_kills: Mapping[str, object],
) -> list["TrialSettings"]:
    """Every combination. When and how long to kill matters only to those that do."""
    from sparemesh.model.trial import TrialSettings

    cases = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    kills_some = any(lists["kill"])
    return [
        TrialSettings.parse(
            {**case, **terms, **(of_kills if case["kill"] or not kills_some else {})}
        )
        for case in cases
    ]


def _report(made: "Plan", network: str, csv: Path | None, chart: Path | None, as_json: bool) -> int:
    from sparemesh_cli.reports import trial as report

    if not (figures := made.trial):
        return 0
    if not as_json:
        report.print_trial(figures)
    if csv:
        report.write_table(figures, csv)
    if chart:
        report.draw(figures, network, chart)
    return 0 if figures.converged and not figures.unsound_rounds else 1


def _sweep(
    jobs: Sequence[tuple["Plan", "TrialSettings", "Plugin | None"]],
    network: str,
    workers: int | None,
    scheduler: str | None,
    resume: Path | None,
    confidence: float,
    csv: Path | None,
    chart: Path | None,
    as_json: bool,
) -> int:
    from sparemesh.formats.journal import Journal
    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh_cli.reports import trial as report
    from sparemesh_cli.runners.executors import executor_for
    from sparemesh_cli.runners.trial_sweep import Job, sweep

    journal = Journal(resume)
    with executor_for(workers, scheduler, len(jobs)) as executor, keeping_best_on_ctrl_c():
        points = sweep([Job(*each) for each in jobs], executor, journal, confidence)
    if not points:
        raise SparemeshError("stopped before any trial was finished")
    report.print_points(points, as_json)
    if csv:
        report.write_points(points, csv)
    if chart:
        report.draw_points(points, network, chart)
    trials = [trial for point in points for trial in point.trials]
    is_whole = len(trials) == len(jobs)
    return (
        0 if is_whole and all(each.converged and not each.unsound_rounds for each in trials) else 1
    )
