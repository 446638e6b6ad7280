"""what-if, double-failures, availability and report: questions about a plan or a live network."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparemesh.errors import InputError
from sparemesh_cli.flags import options
from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh.model.plan import Plan
    from sparemesh.studies.traffic import Within

app = typer.Typer()

PlanOrLive = Annotated[
    Path | None,
    typer.Argument(metavar="[PLAN]", help="A plan file. Without one, the controller is asked."),
]
WithinFlag = Annotated[
    str,
    typer.Option(
        "--within",
        metavar="capacity|spare",
        help="Backups may use all of a link's capacity, or only the spare reserved there.",
    ),
]
# The client reads SPAREMESH_API, not this flag, so that a PLAN can be given while it is set.
Api = Annotated[
    str | None,
    typer.Option("--api", metavar="URL", help="The controller: SPAREMESH_API, or the lab's."),
]


def _failing(kind: str, what: str) -> Any:
    return typer.Option(f"--{kind}", metavar="ID", help=f"{what} that fails; may be repeated.")


@app.command("what-if")
def what_if(
    context: typer.Context,
    plan_file: PlanOrLive = None,
    links: Annotated[list[str] | None, _failing("link", "A link")] = None,
    nodes: Annotated[list[str] | None, _failing("node", "A node")] = None,
    srlgs: Annotated[list[str] | None, _failing("srlg", "A risk group")] = None,
    failures: Annotated[
        str | None,
        typer.Option(
            "--every",
            metavar="link,node,srlg",
            help="Try every failure of these kinds in turn, and show each link's worst load.",
        ),
    ] = None,
    restore: Annotated[
        bool, typer.Option("--restore", help="Answer for after the controller has rerouted.")
    ] = False,
    within: WithinFlag = "capacity",
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Show who is hit by some failures, and who recovers.

    Also shows how much each recovers, and the links' loads afterwards.
    """
    from sparemesh.studies.what_if import Outage, WhatIf
    from sparemesh_cli.reports import what_if as answers
    from sparemesh_controller.routing.what_if import Situation

    outage = Outage.parse({"links": links or (), "nodes": nodes or (), "srlgs": srlgs or ()})
    if bool(links or nodes or srlgs) == (failures is not None):
        raise InputError("name what fails with --link, --node or --srlg, or else give --every link")
    limit = _checked(within)
    if failures is not None:
        _what_if_every(context, _plan(plan_file, api), api, failures, limit, restore, as_json)
        return
    if plan := _plan(plan_file, api):
        answer = Situation.of_plan(plan).what_if(outage, limit, restore=restore)
    else:
        query = {"link": links, "node": nodes, "srlg": srlgs, "restore": restore, "within": limit}
        answer = WhatIf.parse(_ask(api, "/v1/what-if", query))
    if as_json:
        output.print_json(answer.to_data())
    else:
        answers.print_what_if(answer)


def _what_if_every(
    context: typer.Context,
    plan: "Plan | None",
    api: str | None,
    failures: str,
    within: "Within",
    restore: bool,
    as_json: bool,
) -> None:
    from sparemesh.studies.every_failure import EveryFailure
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import what_if as answers
    from sparemesh_controller.routing.what_if import Situation

    kinds = inputs.protection_from(None, None, failures).failures
    with idle.watching_flags(context, plan.network if plan else None, demands=()):
        if plan:
            answer = Situation.of_plan(plan).what_if_every(kinds, within, restore=restore)
        else:
            query = {"failures": kinds, "restore": restore, "within": within}
            answer = EveryFailure.parse(_ask(api, "/v1/what-if/every", query))
    if as_json:
        output.print_json(answer.to_data())
    else:
        answers.print_every_failure(answer)


@app.command("double-failures")
def double_failures(
    context: typer.Context,
    plan_file: PlanOrLive = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many to list.")] = 10,
    failures: options.Failures = None,
    within: WithinFlag = "capacity",
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """List the pairs of failures that cost the most traffic.

    Every pair is tried.
    """
    from sparemesh.studies.double_failures import WorstFailures, worst_double_failures
    from sparemesh_cli.flags import idle, inputs
    from sparemesh_cli.reports import what_if as answers

    kinds, limit = inputs.protection_from(None, None, failures).failures, _checked(within)
    if plan := _plan(plan_file, api):
        with idle.watching_flags(context, plan.network, demands=()):
            worst = worst_double_failures(plan, top, kinds, within=limit)
    else:
        query = {"top": top, "failures": kinds, "within": limit}
        with idle.watching_flags(context, None):
            worst = WorstFailures.parse(_ask(api, "/v1/double-failures", query))
    if as_json:
        output.print_json(worst.to_data())
    else:
        answers.print_worst(worst)


@app.command()
def availability(
    context: typer.Context,
    plan_file: PlanOrLive = None,
    failures_per_link: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="Failures a year of each link (0.2 if it has no length)."
        ),
    ] = None,
    failures_per_km: Annotated[
        float | None, typer.Option(metavar="RATE", help="Failures a year of each km (0.002).")
    ] = None,
    link_rate: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK=RATE", help="Failures a year of one link; may be repeated."),
    ] = None,
    repair_hours: Annotated[
        float, typer.Option(metavar="HOURS", help="The mean time to repair a link.")
    ] = 12.0,
    within: WithinFlag = "spare",
    seed: options.Seed = 0,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Work out each connection's availability.

    It follows from the links' failure and repair rates.
    """
    from sparemesh.studies import availability as study
    from sparemesh_cli.flags import idle
    from sparemesh_cli.reports import what_if as answers

    general = {
        "failures_per_link": failures_per_link,
        "failures_per_km": failures_per_km,
        "repair_hours": repair_hours,
    }
    rates = study.Rates.parse(general | {"link_rates": study.link_rates_from(link_rate or ())})
    limit = _checked(within)
    if plan := _plan(plan_file, api):
        rated = {"link_rates": rates.link_rates}
        with idle.watching_flags(context, plan.network, demands=(), options=rated) as call:
            call.result = found = study.availability(plan, rates, within=limit, seed=seed)
    else:
        query = {**general, "link_rate": link_rate, "within": limit, "seed": seed}
        with idle.watching_flags(context, None):
            found = study.Availability.parse(_ask(api, "/v1/availability", query))
    if as_json:
        output.print_json(found.to_data())
    else:
        answers.print_availability(found)


@app.command()
def report(
    plan_file: options.PlanFile,
    output_file: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Write the page here.")
    ] = Path("report.html"),
    as_json: options.Json = False,
) -> None:
    """Write a plan's map as one HTML file.

    It is the controller's web page, but needs no controller.
    """
    from sparemesh.formats.files.text import write_text
    from sparemesh.formats.plans import read_plan
    from sparemesh_controller.web.page.report import report_of

    plan = read_plan(plan_file)
    if output_file.resolve() == plan_file.resolve():
        raise InputError(f"the report would replace the plan {plan_file}; choose another -o")
    write_text(output_file, report_of(plan, plan_file.name))
    if as_json:
        output.print_json({"report": str(output_file)})
    else:
        print(f"Wrote {output_file}.")


def _checked(within: str) -> "Within":
    if within not in ("capacity", "spare"):
        raise InputError(f"--within must be capacity or spare (got {within!r})")
    return "spare" if within == "spare" else "capacity"


def _plan(plan_file: Path | None, api: str | None) -> "Plan | None":
    from sparemesh.formats.plans import read_plan

    if plan_file and api:
        raise InputError("give a PLAN or --api, not both")
    return read_plan(plan_file) if plan_file else None


def _ask(api: str | None, path: str, query: dict[str, Any]) -> object:
    from urllib.parse import urlencode

    from sparemesh_cli.client import Client

    given = {key: value for key, value in query.items() if value is not None}
    with Client(api) as client:
        return client.get(f"{path}?{urlencode(given, doseq=True)}")
