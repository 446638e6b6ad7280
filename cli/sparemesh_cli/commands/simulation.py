"""simulate: connections that come and go, and how many are blocked."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from sparemesh.errors import InputError
from sparemesh_cli.flags import options

if TYPE_CHECKING:
    from sparemesh.simulation.scenario import Annealing

app = typer.Typer()

_SWEEP = "Several, with commas, make a sweep."


@app.command()
def simulate(
    context: typer.Context,
    network: options.NetworkName,
    load: Annotated[
        str, Option("--load", metavar="ERLANGS", help=f"Arrivals in a mean holding time. {_SWEEP}")
    ],
    channels: Annotated[
        int | None, Option("--channels", metavar="W", help="Give every link this many channels.")
    ] = None,
    capacity: Annotated[
        float | None,
        Option(metavar="MBITS", help="For links with no channels: one for each Mbit/s."),
    ] = None,
    scheme: Annotated[
        str | None,
        Option(metavar="NAME", help="Any of plan's. By default dir, or shared with --router."),
    ] = None,
    mcfp: Annotated[
        str | None,
        Option(metavar="P", help=f"The accepted chance of being cut off; 0 by default. {_SWEEP}"),
    ] = None,
    fraction: options.Fraction = None,
    failures: options.Failures = None,
    failures_by_length: options.FailuresByLength = False,
    demands: Annotated[
        Path | None, Option(metavar="FILE", help="Draw node pairs in proportion to these demands.")
    ] = None,
    weighted: Annotated[
        bool, Option("--weighted", help="Draw node pairs in proportion to the network's demands.")
    ] = False,
    full_mesh: Annotated[
        bool, Option("--full-mesh", help="Draw all node pairs alike, as is the default.")
    ] = False,
    bidirectional: Annotated[
        bool, Option("--bidirectional", help="Make the connections two-way.")
    ] = False,
    buffer: Annotated[
        bool, Option(help="Let one refused request wait, and drop those that arrive meanwhile.")
    ] = True,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME", help="steered (the default), or the paper's annealing or first-fit."
        ),
    ] = None,
    pruning: Annotated[
        str | None, Option(metavar="NAME", help="The candidates: dpm (the default) or lb.")
    ] = None,
    k1: Annotated[
        int | None, Option("--k1", metavar="N", help="Working paths for a pair: 20, or 60 with lb.")
    ] = None,
    k2: Annotated[
        int | None, Option("--k2", metavar="N", help="Backups for each working path: 10.")
    ] = None,
    schedule: Annotated[
        str | None,
        Option(metavar="REP:T0:TF:A", help="The annealing schedule; 100:6:1:0.9 by default."),
    ] = None,
    requests: Annotated[
        int, Option(metavar="N", help="How many to count, over all replications.")
    ] = 100_000,
    warm_up: Annotated[
        int | None,
        Option(metavar="N", help="Uncounted requests in each replication; 10 times the load."),
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="Independent runs.")] = 8,
    confidence: Annotated[float, Option(metavar="P", help="The interval's level.")] = 0.95,
    router: options.Routers = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    seed: options.Seed = 0,
    csv_file: Annotated[
        Path | None, Option("--csv", metavar="FILE", help="Write the results as a table.")
    ] = None,
    chart: options.Chart = None,
    hints: options.Hints = None,
    as_json: options.Json = False,
) -> None:
    """Offer random requests, and count how many are blocked.

    Each request is for one channel.
    """
    from sparemesh.simulation.scenario import Scenario
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import simulation as report

    if full_mesh and weighted:
        raise InputError("give --weighted or --full-mesh, not both")
    report.check_files(csv_file, chart)
    settings = inputs.given(method=method, pruning=pruning, k1=k1, k2=k2) | {
        "annealing": None if schedule is None else _schedule_from(schedule),
        "bidirectional": bidirectional,
        "weighted": weighted or demands is not None,
        "buffer": buffer,
    }
    protections = [
        inputs.protection_from(
            scheme or ("shared" if router and not mcfp else "dir"), fraction, failures, each
        )
        for each in ([None] if mcfp is None else inputs.numbers("--mcfp", mcfp))
    ]
    scenarios = [
        Scenario.parse(settings | {"load": erlangs, "protection": protection})
        for protection in protections
        for erlangs in inputs.numbers("--load", load)
    ]
    if failures_by_length and protections[0].scheme != "dir":
        raise InputError(f"--failures-by-length is for scheme dir, not {protections[0].scheme}")
    read = inputs.network_from(
        network,
        demands,
        full_mesh,
        capacity=capacity,
        channels=channels,
        failures_by_length=failures_by_length,
        hints=hints,
    )
    if capacity is not None and all(link.channels for link in read.links):
        raise InputError("each request takes a whole channel, so --capacity would change nothing")

    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh.plugins.loading import Plugin
    from sparemesh.simulation import runs
    from sparemesh_cli.runners import executors

    effort = runs.Sampling.parse(
        {"requests": requests, "replications": replications, "warm_up": warm_up}
        | {"confidence": confidence, "seed": seed}
    )
    plugins = [Plugin.of("router", each) for each in router or ()]
    cases = len(scenarios) * max(len(plugins), 1)
    runs.warm_up_kernels(read, scenarios[0])
    weighing = read.demands if settings["weighted"] else ()
    with (
        idle.watching_flags(context, read, demands=weighing, simulated=protections),
        executors.executor_for(workers, scheduler, cases * replications) as executor,
        keeping_best_on_ctrl_c(),
        report.progress_shown() as progress,
    ):
        outcomes = runs.simulate(
            read,
            scenarios,
            **dict(effort),
            executor=executor,
            progress=progress,
            router=plugins,
            resume=resume,
        )
    report.print_outcomes(outcomes, as_json, is_sweep=cases > 1)
    if csv_file:
        report.write_table(outcomes, csv_file)
    if chart:
        report.draw(outcomes, network, chart)


def _schedule_from(text: str) -> "Annealing":
    from sparemesh.simulation.scenario import Annealing
    from sparemesh_cli.flags import inputs

    usage = "--schedule takes REP:T0:TF:A, as in 100:6:1:0.9"
    return Annealing.parse(inputs.colon_fields(text, Annealing.model_fields, usage), "--schedule")
