"""The answers of a running controller."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sparemesh_cli.reports import output, plans

if TYPE_CHECKING:
    from sparemesh_api.drains import Drains
    from sparemesh_api.events import Event
    from sparemesh_api.traces import Trace

_PLAIN_REASONS = ("not_asked", "one_switch", "dry_run")


def print_connections(items: Iterable[dict[str, Any]]) -> None:
    def row(item: dict[str, Any]) -> list[str]:
        arrow = "<->" if item["bidirectional"] else "->"
        paths = [
            " | ".join(" ".join(route["links"]) for route in item[role]) or "-"
            for role in ("working", "backup")
        ]
        ends = f"{item['source']} {arrow} {item['target']}"
        rate = output.number(item["bandwidth"])
        return [item["id"], ends, rate, item["protection"]["scheme"], item["state"], *paths]

    headings = ("Id", "Between", "Mbit/s", "Scheme", "State", "Working", "Backup")
    items = list(items)
    output.print_table(headings, map(row, items))
    for item in items:
        if (reason := item.get("reason")) and reason["code"] not in _PLAIN_REASONS:
            print(f"{item['id']} is {item['state']}: {reason['message']}.")


def print_carried(item: dict[str, Any]) -> None:
    if carries := item.get("carries"):
        source, target = (output.listed(carries[end]) for end in ("source", "target"))
        ends = f"between {source} and" if item["bidirectional"] else f"from {source} to"
        print(f"It carries packets {ends} {target}.")
        if carries.get("fragments") is False:
            print(
                "It does not carry fragmented datagrams, since a match on ports fits no fragment."
            )


def print_applied(applied: dict[str, Any], dry_run: bool) -> None:
    from sparemesh.model.plan import Totals

    kinds = ("added", "changed", "removed", "blocked")
    tally = ", ".join(f"{len(applied[kind]):,} {kind}" for kind in kinds)
    heading = "Would apply" if dry_run else "Applied"
    output.print_facts([(heading, tally), *plans.total_facts(Totals.parse(applied["totals"]))])


def print_drains(report: "Drains", as_json: bool, dry_run: bool = False) -> None:
    names = {"links": "Drained links", "nodes": "Drained nodes"}
    if as_json:
        output.print_json(report.to_data())
        return
    output.print_facts((names.get(key, key.title()), output.listed(ids)) for key, ids in report)
    if dry_run:
        print("This was a dry run: nothing has changed.")


def print_trace(trace: "Trace") -> None:
    rows = (
        [
            path.role,
            f"{path.source} -> {path.target}",
            path.source + "".join(f" -[{hop.link}]- {hop.node}" for hop in path.hops),
            path.fault or "delivered",
        ]
        for path in trace.paths
    )
    output.print_table(("Path", "Direction", "Seen at", "Result"), rows)


def event_line(event: "Event") -> str:
    time = f"{event.time.astimezone():%Y-%m-%d %H:%M:%S}"
    return f"{event.id:>6}  {time}  {event.type:<22}  {event.message}"
