"""compare: all schemes side by side."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import charts

if TYPE_CHECKING:
    from sparemesh.studies.comparison import Outcome

app = typer.Typer()


@app.command()
def compare(
    network: options.NetworkName,
    demands: options.Demands = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    failures: options.Failures = None,
    fraction: Annotated[
        float, typer.Option(metavar="Q", help="For the schemes that save a fraction.")
    ] = 0.75,
    mcfp: Annotated[float, typer.Option(metavar="P", help="For scheme dir.")] = 0.03,
    seed: options.Seed = 0,
    chart: options.Chart = None,
    as_json: options.Json = False,
) -> None:
    """Show what the same demands need under every scheme."""
    from sparemesh.studies import comparison
    from sparemesh_cli.flags import inputs
    from sparemesh_cli.reports import output

    charts.check_chart_file(chart)
    asked = inputs.protection_from(None, None, failures)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity)
    if not read.demands:
        raise InputError(f"{network} has no demands; add --full-mesh or --demands FILE")
    outcomes = comparison.compare(read, asked.failures, fraction, mcfp, seed)
    if as_json:
        output.print_json({"schemes": [each.to_data() for each in outcomes]})
    else:
        headings = (
            "Scheme",
            "Survives",
            "Working",
            "Spare",
            "Redundancy",
            "Cost",
            "Blocked",
            "Seconds",
        )
        output.print_table(headings, map(_cells, outcomes))
    if chart:
        _draw(outcomes, network, chart)


def _cells(outcome: "Outcome") -> list[str]:
    from sparemesh_cli.reports.output import number

    loads = [number(outcome.working), number(outcome.spare), f"{outcome.redundancy:.1%}"]
    rest = [number(outcome.cost), f"{outcome.blocked:,}", f"{outcome.seconds:.2f}"]
    return [outcome.name, outcome.promise, *loads, *rest]


def _draw(outcomes: list["Outcome"], network: str, path: Path) -> None:
    names = [
        each.name + (f" ({each.blocked} blocked)" if each.blocked else "") for each in outcomes
    ]
    working = [each.working for each in outcomes]
    with charts.chart(path, f"Capacity needed on {network}") as (axes,):
        axes.barh(names, working, label="Working")
        spare = axes.barh(
            names, [each.spare for each in outcomes], left=working, label="Spare", hatch="//"
        )
        axes.bar_label(spare, [f"+{each.redundancy:.0%}" for each in outcomes], padding=3)
        axes.set_xlabel("Mbit/s, over each direction of each link")
        axes.margins(x=0.12)
        axes.invert_yaxis()
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
