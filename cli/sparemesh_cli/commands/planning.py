"""inspect, plan and verify: a network, its plan, and the check of that plan."""

import logging
from typing import Annotated

import typer

from sparemesh_cli.flags import options
from sparemesh_cli.reports import output, plans

app = typer.Typer()
_log = logging.getLogger(__name__)


@app.command()
def inspect(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    as_json: options.Json = False,
) -> None:
    """Show how a file was read, and what cannot be protected."""
    from sparemesh.studies.inspection import inspect_network
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.flags.files import Files

    files = Files(hints)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=files)
    idle.warn_of_idle_flags(context, read)
    found = inspect_network(read, files.readings)
    if as_json:
        output.print_json(found.to_data())
    else:
        plans.print_inspection(found)


@app.command()
def plan(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    channels: options.Channels = None,
    failures_by_length: options.FailuresByLength = False,
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    mcfp: options.Mcfp = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    limits: options.Limits = None,
    avoid: options.Avoid = None,
    priority: options.Priority = None,
    router: options.Router = None,
    method: Annotated[
        str, typer.Option(help="anneal; or the paper's ssr, sr (one pass) or ns (no sharing).")
    ] = "anneal",
    orders: Annotated[
        int | None, typer.Option(help="How many random orders ssr and sr try (64).")
    ] = None,
    stretch: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR", help="Let working paths cost up to this times the shortest."
        ),
    ] = None,
    fixed_paths: options.FixedPaths = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Go on to the optimum, with HiGHS.")
    ] = False,
    bound: Annotated[
        bool, typer.Option("--bound", help="Prove how near the optimum it is.")
    ] = False,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    output_file: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Route and protect every demand, on the least spare.

    The flags set the protection, limits and priority of demands that state none.
    """
    from sparemesh.model.search import Search
    from sparemesh_cli.flags import idle, inputs

    effort = {
        "orders": orders,
        "stretch": stretch,
        "fixed_paths": fixed_paths,
        "time_limit": time_limit,
    }
    search = Search.parse({"method": method, "exact": exact, "bound": bound} | effort)
    protection = inputs.protection_from(scheme, fraction, failures, mcfp, best_effort)
    read = inputs.network_from(
        network,
        demands,
        full_mesh,
        bidirectional,
        capacity,
        channels=channels,
        failures_by_length=failures_by_length,
        hints=hints,
    )
    read = inputs.with_terms(read, limits, avoid, priority)
    if not read.demands:
        _log.warning("%s", inputs.no_demands(network))

    from sparemesh import planning
    from sparemesh.interruption import keeping_best_on_ctrl_c

    with (
        idle.watching_flags(context, read, protection=protection) as call,
        keeping_best_on_ctrl_c(),
    ):
        call.result = made = planning.plan(
            read, protection, search=search, seed=seed, router=router
        )
    plans.write_and_print(made, output_file, as_json)


@app.command()
def verify(plan_file: options.PlanFile, as_json: options.Json = False) -> None:
    """Replay every failure against a plan.

    Exits with 1 if a promise is broken.
    """
    from sparemesh import verifier
    from sparemesh.formats.plans import read_plan

    verdict = verifier.verify(read_plan(plan_file))
    if as_json:
        output.print_json(verdict.to_data())
    else:
        plans.print_verdict(verdict)
    raise typer.Exit(0 if verdict.ok else 1)
