"""design and stress: paths that leave room for growth, and the measure of that room."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import design as report
from sparemesh_cli.reports import output, plans

app = typer.Typer()
_log = logging.getLogger(__name__)


@app.command()
def design(
    context: typer.Context,
    network: options.NetworkName,
    method: options.DesignMethod = None,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    scheme: options.Scheme = None,
    fraction: options.Fraction = None,
    failures: options.Failures = None,
    best_effort: options.BestEffort = False,
    weights: options.Weights = None,
    extra_paths: options.ExtraPaths = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    seed: options.Seed = 0,
    output_file: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Choose paths and backups that leave room for growth."""
    from sparemesh_cli.flags import idle, inputs

    settings = inputs.design_settings_from(
        weights, method=method, extra_paths=extra_paths, time_limit=time_limit, gap=gap, seed=seed
    )
    protection = inputs.protection_from(scheme, fraction, failures, best_effort=best_effort)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=hints)
    if not read.demands:
        _log.warning("%s", inputs.no_demands(network))
    if all(link.capacity is None for link in read.links):
        _log.warning("No link has a capacity, so there is no residual to balance; add --capacity")

    from sparemesh.design.methods import design_paths
    from sparemesh.interruption import keeping_best_on_ctrl_c

    with (
        idle.watching_flags(context, read, protection=protection) as call,
        keeping_best_on_ctrl_c(),
    ):
        call.result = made = design_paths(read, settings, protection)
    plans.write_and_print(made, output_file, as_json)
    if not as_json and made.totals.min_residual is not None:
        print(f"Every link keeps at least {output.number(made.totals.min_residual)} Mbit/s free.")


@app.command()
def stress(
    context: typer.Context,
    plan_file: options.PlanFile,
    extra: Annotated[
        int | None, typer.Option(metavar="N", help="Offer N random demands; by default 20.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Take the mean of N random sets.")
    ] = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="MBITS", help="To draw from, with commas; by default the plan's."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same demands.")] = None,
    demands: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Offer these in place of random demands.")
    ] = None,
    hints: options.Hints = None,
    bidirectional: options.Bidirectional = False,
    extra_paths: options.ExtraPaths = None,
    time_limit: options.TimeLimit = None,
    output_file: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Find how many extra demands fit a plan.

    Also lists the links that run out first.
    """
    from sparemesh.design.growth import StressSettings, stress_plan
    from sparemesh.formats.plans import read_plan, write_plan
    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh_cli.flags import idle, inputs

    if output_file and (trials or 1) > 1:
        raise InputError("--output writes the plan of one trial, so it cannot go with --trials")
    if bidirectional and not demands:
        raise InputError("--bidirectional is for --demands; random demands are like the plan's")
    if hints and not demands:
        raise InputError("--read is for --demands")
    plan = read_plan(plan_file)
    flags = inputs.given(
        demands=demands
        and inputs.network_from(
            plan.network, demands, bidirectional=bidirectional, hints=hints
        ).demands,
        extra=extra,
        trials=trials,
        sizes=None if sizes is None else sizes.split(","),
        seed=seed,
        extra_paths=extra_paths,
        time_limit=time_limit,
    )
    settings = StressSettings.parse(flags)
    offered = {"demands": settings.demands or (), "held": plan.connections}
    with idle.watching_flags(context, plan.network, **offered), keeping_best_on_ctrl_c():
        growth = stress_plan(plan, settings)
    if output_file:
        write_plan(growth.trials[0].plan, output_file)
    if as_json:
        output.print_json(growth.to_data())
    else:
        report.print_growth(growth)
