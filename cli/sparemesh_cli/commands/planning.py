"""inspect, plan and verify: the commands that need no controller and no root."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh_cli.flags import options

if TYPE_CHECKING:
    from sparemesh.model.plan import Plan

app = typer.Typer()
_log = logging.getLogger(__name__)


@app.command()
def inspect(
    network: options.NetworkName,
    demands: options.Demands = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    as_json: options.Json = False,
) -> None:
    """Show what was read, and what cannot be protected."""
    from sparemesh.studies.inspection import inspect_network
    from sparemesh_cli.flags import inputs
    from sparemesh_cli.reports import output

    found = inspect_network(
        inputs.network_from(network, demands, full_mesh, bidirectional, capacity)
    )
    if as_json:
        output.print_json(found.to_data())
        return
    parallel = f" ({found.parallel_links:,} parallel)" if found.parallel_links else ""
    output.print_facts(
        [
            ("Nodes", f"{found.nodes:,} in {output.counted(found.components, 'component')}"),
            ("Links", f"{found.links:,}{parallel}, {output.counted(found.srlgs, 'risk group')}"),
            ("Demands", f"{found.demands:,}, {output.number(found.demand_total)} Mbit/s in all"),
            ("Bridges", output.listed(found.bridges)),
            ("Cut nodes", output.listed(found.cut_nodes)),
            ("Cutting risk groups", output.listed(found.cut_srlgs)),
        ]
    )
    if found.unprotectable:
        print(f"{output.counted(len(found.unprotectable), 'demand')} cannot be protected:")
        output.print_some([f"{each.demand}: {each.cause}" for each in found.unprotectable])


@app.command()
def plan(
    network: options.NetworkName,
    demands: options.Demands = None,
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

    The flags set the protection of demands that state none.
    """
    from sparemesh.model.search import Search
    from sparemesh_cli.flags import inputs

    effort = {"orders": orders, "stretch": stretch, "time_limit": time_limit}
    search = Search.parse({"method": method, "exact": exact, "bound": bound} | effort)
    protection = inputs.protection_from(scheme, fraction, failures, mcfp, best_effort)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity)
    if channels is not None:
        read = read.with_channels(channels)
    if failures_by_length:
        read = read.with_failures_by_length()
    if not read.demands:
        _log.warning("%s has no demands; add --full-mesh or --demands FILE", network)

    from sparemesh import planning
    from sparemesh.interruption import keeping_best_on_ctrl_c

    with keeping_best_on_ctrl_c():
        made = planning.plan(read, protection, search=search, seed=seed)
    deliver(made, output_file, as_json)


def deliver(made: "Plan", output_file: Path | None, as_json: bool) -> None:
    from sparemesh.formats.plans import write_plan
    from sparemesh_cli.reports import output

    if output_file:
        write_plan(made, output_file)
    if not as_json:
        output.print_plan(made)
        return
    output.print_json(made.to_data())
    if made.totals.blocked:
        _log.warning("%s blocked", output.counted(made.totals.blocked, "demand"))


@app.command()
def verify(plan_file: options.PlanFile, as_json: options.Json = False) -> None:
    """Replay every failure against a plan.

    Exits with 1 if a promise is broken.
    """
    from sparemesh import verifier
    from sparemesh.formats.plans import read_plan
    from sparemesh_cli.reports import output

    verdict = verifier.verify(read_plan(plan_file))
    if as_json:
        output.print_json(verdict.to_data())
    elif verdict.ok:
        print(
            f"The plan is sound: {output.counted(verdict.failures_replayed, 'failure')} replayed."
        )
        output.print_facts(
            [*output.total_facts(verdict.totals), ("Blocked", f"{verdict.totals.blocked:,}")]
        )
    else:
        print(f"The plan has {output.counted(len(verdict.violations), 'violation')}:")
        output.print_some([violation.message for violation in verdict.violations])
    raise typer.Exit(0 if verdict.ok else 1)
