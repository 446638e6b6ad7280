"""The table and the chart of `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh_cli.reports import charts, output

if TYPE_CHECKING:
    from sparemesh.studies.comparison import SchemeTotals

_BETTER_WHERE = {
    "ECMP rerouting": "Prefer it where an outage until routing converges does no harm, or the"
    " demands are not known: it holds no state for a connection, and survives any failures that"
    " leave a path.",
    "link bypass (FRR)": "Prefer it where links are long, or there are very many connections: it"
    " repairs at the failure, with no packet turned back, and has few backups for each link.",
}


def print_table(outcomes: list["SchemeTotals"]) -> None:
    loads = ("Working", "Spare", "Redundancy")
    headings = ("Scheme", "Survives", *loads, "Cost", "Blocked", "Seconds")
    output.print_table(headings, map(_cells, outcomes))
    costs = {each.name: each.cost for each in outcomes if not each.blocked}
    for name, advice in _BETTER_WHERE.items():
        if any(each.name == name for each in outcomes):
            is_fair = name in costs and costs.get("shared")
            beside = (
                f" costs {costs[name] / costs['shared'] - 1:+.1%} beside shared, and"
                if is_fair
                else ""
            )
            print(f"\n{name}{beside} heeds no capacities or limits here. {advice}")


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
