"""demo: a protected network, cut and measured, in one command."""

import signal

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import lab as report
from sparemesh_cli.reports import output

app = typer.Typer()


@app.command()
def demo(
    network: options.NetworkName = "sndlib/polska",
    demands: options.Demands = None,
    hints: options.Hints = None,
    full_mesh: options.FullMesh = False,
    bidirectional: options.Bidirectional = False,
    capacity: options.Capacity = None,
    silent: options.Silent = False,
    bfd_ms: options.BfdMs = None,
    as_json: options.Json = False,
) -> None:
    """Protect every pair on Mininet, cut a link, and measure.

    The controller is frozen for the cut, and the lab is removed afterwards. Needs root.
    """
    from sparemesh_cli.flags import inputs
    from sparemesh_cli.runners.demo import run_demo

    read = inputs.network_from(
        network, demands, full_mesh or not demands, bidirectional, capacity, hints=hints
    )
    if silent and bfd_ms == 0:
        raise InputError("only BFD can find a silent cut, so --bfd-ms cannot be 0")
    if any(demand.match for demand in read.demands):
        raise InputError("the demo sends plain UDP between hosts, so its demands can have no match")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    result = run_demo(read, silent=silent, bfd_ms=bfd_ms)
    if as_json:
        output.print_json(result.to_data())
    else:
        report.print_demo(result)
    raise typer.Exit(0 if result.recovered == result.affected else 1)
