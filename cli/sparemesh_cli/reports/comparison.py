"""The table and the chart of `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh_cli.reports import charts, output

if TYPE_CHECKING:
    from sparemesh.studies.comparison import SchemeTotals


def print_table(outcomes: list["SchemeTotals"]) -> None:
    loads = ("Working", "Spare", "Redundancy")
    headings = ("Scheme", "Survives", *loads, "Cost", "Blocked", "Seconds")
    output.print_table(headings, map(_cells, outcomes))


def _cells(outcome: "SchemeTotals") -> list[str]:
    loads = [
        output.number(outcome.working),
        output.number(outcome.spare),
        f"{outcome.redundancy:.1%}",
    ]
    rest = [output.number(outcome.cost), f"{outcome.blocked:,}", f"{outcome.seconds:.2f}"]
    return [outcome.name, outcome.promise, *loads, *rest]


def draw(outcomes: list["SchemeTotals"], network: str, path: Path) -> None:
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
