"""compare: all schemes side by side."""

from typing import Annotated

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import charts, output
from sparemesh_cli.reports import comparison as report

app = typer.Typer()


@app.command()
def compare(
    context: typer.Context,
    network: options.NetworkName,
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    failures: options.Failures = None,
    fraction: Annotated[
        float, typer.Option(metavar="Q", help="For the schemes that save a fraction.")
    ] = 0.75,
    mcfp: Annotated[float, typer.Option(metavar="P", help="For scheme dir.")] = 0.03,
    router: options.Routers = None,
    seed: options.Seed = 0,
    chart: options.Chart = None,
    as_json: options.Json = False,
) -> None:
    """Show what the same demands need under every scheme."""
    from sparemesh.interruption import keeping_best_on_ctrl_c
    from sparemesh.studies import comparison
    from sparemesh_cli.flags import idle, inputs

    charts.check_chart_file(chart)
    asked = inputs.protection_from(None, None, failures)
    read = inputs.network_from(network, demands, full_mesh, bidirectional, capacity, hints=hints)
    if not read.demands:
        raise InputError(inputs.no_demands(network))
    with idle.watching_flags(context, read), keeping_best_on_ctrl_c():
        outcomes = comparison.compare(read, asked.failures, fraction, mcfp, seed, router or ())
    if as_json:
        output.print_json({"schemes": [each.to_data() for each in outcomes]})
    else:
        report.print_table(outcomes)
    if chart:
        report.draw(outcomes, network, chart)
