"""Printing. Results go to standard output; users' names are never read as markup."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

from sparemesh.model.plan import Plan, Proof, Totals

MOST_LISTED = 10


def print_json(data: object) -> None:
    print(json.dumps(data))


def number(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".") if abs(value) >= 0.001 else f"{value:g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more if names else "none"


def print_some(lines: Sequence[str]) -> None:
    for line in lines[:MOST_LISTED]:
        print(f"  {line}")
    if len(lines) > MOST_LISTED:
        print(f"  and {len(lines) - MOST_LISTED:,} more; --json lists all")


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    rows = list(facts)
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(f"{name:<{width}}  {value}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def total_facts(totals: Totals) -> list[tuple[str, str]]:
    share = f" ({totals.spare / totals.working:.1%} of working)" if totals.working else ""
    return [
        ("Working", f"{number(totals.working)} Mbit/s"),
        ("Spare", f"{number(totals.spare)} Mbit/s{share}"),
        ("Cost", number(totals.cost)),
    ]


def proof_facts(proof: Proof | None) -> list[tuple[str, str]]:
    if proof is None:
        return []
    within = f"is within {proof.gap:.2%} of the best possible ({number(proof.bound)})"
    verdict = "is optimal" if proof.optimal else within
    return [("Proven", f"{proof.objective} {number(proof.value)} {verdict}")]


def print_plan(plan: Plan) -> None:
    reasons = {each.id: each.reason for each in plan.connections if each.reason}
    planned = f"{len(plan.connections) - len(reasons):,} of {len(plan.connections):,} demands"
    print_facts([("Planned", planned), *total_facts(plan.totals), *proof_facts(plan.proof)])
    if exposed := [each for each in plan.connections if each.uncovered]:
        print(f"{counted(len(exposed), 'connection')} not covered against some failure:")
        print_some(
            [
                f"{each.id}: " + ", ".join(f"{f.kind} {f.id}" for f in each.uncovered or ())
                for each in exposed
            ]
        )
    if reasons:
        causes = Counter(reason.code for reason in reasons.values())
        tally = ", ".join(f"{count:,} {code}" for code, count in causes.most_common())
        print(f"{counted(len(reasons), 'demand')} blocked ({tally}):")
        print_some([f"{name}: {reason.message}" for name, reason in reasons.items()])
