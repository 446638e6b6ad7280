"""drill: every promise tried with real packets."""

import os
import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import output

app = typer.Typer()


def _failing(kind: str, what: str) -> Any:
    return typer.Option(f"--{kind}", metavar="ID", help=f"Fail this {what}; may be repeated.")


def _writing(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=f"Write {what} here.")


@app.command()
def drill(
    context: typer.Context,
    plan_file: Annotated[
        Path | None,
        typer.Argument(metavar="[PLAN]", help="A plan file. Without one, the running lab."),
    ] = None,
    links: Annotated[list[str] | None, _failing("link", "link")] = None,
    nodes: Annotated[list[str] | None, _failing("node", "node")] = None,
    srlgs: Annotated[list[str] | None, _failing("srlg", "risk group")] = None,
    failures: Annotated[
        str | None,
        typer.Option(metavar="KINDS", help="Fail every link, node or srlg; with commas."),
    ] = None,
    sample: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Make only N failures, drawn by --seed.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="For --sample; 0 by default.")] = None,
    frozen: Annotated[
        bool, typer.Option("--frozen/--running", help="The controller, during each failure.")
    ] = True,
    silent: options.Silent = False,
    kill: Annotated[
        bool, typer.Option("--kill", help="Kill the switch of each node that fails.")
    ] = False,
    load: Annotated[
        float, typer.Option(metavar="SHARE", help="How much of its bandwidth each sends.")
    ] = 0.95,
    seconds: Annotated[float, typer.Option(help="How long each sample is.")] = 2.5,
    packet_rate: Annotated[
        int, typer.Option(metavar="N", help="The most packets a second, over all switches.")
    ] = 40_000,
    bfd_ms: Annotated[
        int | None,
        typer.Option(
            min=0, max=60_000, help="With PLAN: BFD's interval. By default only --silent has BFD."
        ),
    ] = None,
    csv_file: Annotated[Path | None, _writing("--csv", "every measurement")] = None,
    html_file: Annotated[Path | None, _writing("--html", "a report with the map")] = None,
    as_json: options.Json = False,
) -> None:
    """Try every promise with real packets, through each failure.

    With PLAN it runs a lab of its own, whose links hold just what the plan reserves. Exits with 1
    if a promise is missed. Needs root.
    """
    from sparemesh.formats.files.text import write_text
    from sparemesh.formats.plans import read_plan
    from sparemesh.studies.what_if import Outage
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import drill as report
    from sparemesh_cli.reports.drill_page import page_of
    from sparemesh_cli.runners.drill.promises import Choice
    from sparemesh_cli.runners.drill.results import Settings
    from sparemesh_cli.runners.drill.run import drill_lab, drill_plan
    from sparemesh_topologies.lab.folder import LabFolder
    from sparemesh_topologies.lab.handle import Lab

    if seed is not None and sample is None:
        raise InputError("--seed draws the failures for --sample, so it needs that")
    if bfd_ms is not None and plan_file is None:
        raise InputError("--bfd-ms needs a PLAN; the running lab keeps its own interval")
    _check_outputs(plan_file, csv_file, html_file)
    settings = Settings.parse(
        {"frozen": frozen, "silent": silent, "load": load, "seconds": seconds}
        | {"packet_rate": packet_rate, "kill": kill}
    )
    named = Outage.parse({"links": links or (), "nodes": nodes or (), "srlgs": srlgs or ()})
    kinds = () if failures is None else inputs.protection_from(None, None, failures).failures
    choice = Choice(named, kinds, sample, seed or 0)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    if plan_file:
        plan = read_plan(plan_file)
        idle.warn_of_idle_flags(context, plan.network, demands=())
        network, result = plan.network, drill_plan(plan, settings, choice, bfd_ms)
    else:
        lab = Lab(LabFolder.named())
        idle.warn_of_idle_flags(context, lab.network, demands=())
        network, result = lab.network, drill_lab(lab, settings, choice)
    if as_json:
        output.print_json(result.model_dump(mode="json"))
    else:
        report.print_drill(result)
    if csv_file:
        report.write_measurements(result, csv_file)
    if html_file:
        write_text(html_file, page_of(result, network, plan_file.name if plan_file else "the lab"))
    raise typer.Exit(0 if result.ok else 1)


def _check_outputs(plan_file: Path | None, *files: Path | None) -> None:
    """Before the work, so that a wrong name does not cost minutes of it."""
    taken = {plan_file.resolve(): "the plan"} if plan_file else {}
    for file in filter(None, files):
        if file.resolve() in taken:
            raise InputError(f"{file} would replace {taken[file.resolve()]}; choose another name")
        if file.is_dir():
            raise InputError(f"cannot write {file}: it is a folder")
        if not file.exists() and not os.access(file.parent, os.W_OK):
            raise InputError(f"cannot write {file}: its folder is missing, or not writable")
        taken[file.resolve()] = "the other report"
