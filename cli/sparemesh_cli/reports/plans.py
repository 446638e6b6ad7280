"""Plans, and what `inspect` and `verify` find."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh_cli.reports.output import (
    counted,
    listed,
    number,
    print_facts,
    print_json,
    print_some,
)

if TYPE_CHECKING:
    from sparemesh.model.plan import Plan, Proof, Scope, Totals
    from sparemesh.studies.inspection import Inspection
    from sparemesh.verifier import Verdict

_log = logging.getLogger(__name__)


def write_and_print(plan: "Plan", output_file: Path | None, as_json: bool) -> None:
    from sparemesh.formats.plans import write_plan

    if output_file:
        write_plan(plan, output_file)
    if not as_json:
        _print_plan(plan)
        return
    print_json(plan.to_data())
    if plan.totals.blocked:
        _log.warning("%s blocked", counted(plan.totals.blocked, "demand"))


def print_inspection(found: "Inspection") -> None:
    parallel = f" ({found.parallel_links:,} parallel)" if found.parallel_links else ""
    print_facts(
        [
            ("Nodes", f"{found.nodes:,} in {counted(found.components, 'component')}"),
            ("Links", f"{found.links:,}{parallel}, {counted(found.srlgs, 'risk group')}"),
            ("Demands", f"{found.demands:,}, {number(found.demand_total)} Mbit/s in all"),
            ("Bridges", listed(found.bridges)),
            ("Cut nodes", listed(found.cut_nodes)),
            ("Cutting risk groups", listed(found.cut_srlgs)),
        ]
    )
    if found.unprotectable:
        print(f"{counted(len(found.unprotectable), 'demand')} cannot be protected:")
        print_some([f"{each.demand}: {each.cause}" for each in found.unprotectable])
    for reading in found.files:
        print(f"\nHow {reading.file} was read (--read KEY=VALUE overrules a line):")
        print_facts((f"  {key}", value) for key, value in reading.how.items())
        for note in reading.notes:
            print(f"  - {note}")


def print_verdict(verdict: "Verdict") -> None:
    from sparemesh.verifier.violation import is_of_switches

    if verdict.ok:
        sound = "sound on paper" if any(map(is_of_switches, verdict.warnings)) else "sound"
        print(f"The plan is {sound}: {counted(verdict.failures_replayed, 'failure')} replayed.")
        print_facts([*total_facts(verdict.totals), ("Blocked", f"{verdict.totals.blocked:,}")])
    else:
        print(f"The plan has {counted(len(verdict.violations), 'violation')}:")
        print_some([violation.message for violation in verdict.violations])
    if verdict.warnings:
        print(f"{counted(len(verdict.warnings), 'warning')}:")
        print_some([warning.message for warning in verdict.warnings])


def total_facts(totals: "Totals") -> list[tuple[str, str]]:
    share = f" ({totals.spare / totals.working:.1%} of working)" if totals.working else ""
    return [
        ("Working", f"{number(totals.working)} Mbit/s"),
        ("Spare", f"{number(totals.spare)} Mbit/s{share}"),
        ("Cost", number(totals.cost)),
    ]


def _longest(plan: "Plan") -> Iterator[tuple[str, str]]:
    for role, name in (("working", "Longest path"), ("backup", "Longest backup")):
        if routes := [route for each in plan.connections for route in getattr(each, role)]:
            delays = [route.delay_ms for route in routes if route.delay_ms is not None]
            delay = f", {number(max(delays))} ms" if len(delays) == len(routes) else ""
            yield name, counted(max(len(route.links) for route in routes), "hop") + delay


def _proof_facts(proof: "Proof | None") -> list[tuple[str, str]]:
    if proof is None:
        return []
    within = f"is within {proof.gap:.2%} of the best possible ({number(proof.bound)})"
    verdict = "is optimal" if proof.optimal else within
    claim = f"{proof.objective} {number(proof.value)} {verdict}"
    if proof.objective == "blocked":
        claim = f"only that no plan blocks fewer than {number(proof.bound)}"
    return [("Proven", claim), *([("Scope", _in_words(proof.scope))] if proof.scope else [])]


def _in_words(scope: "Scope") -> str:
    roles = {"working paths": scope.working, "backups": scope.backups}
    free = " and ".join(f"{role} ({', '.join(names)})" for role, names in roles.items() if names)
    if not free:
        return "these routes"
    words = f"any {free}" if scope.paths == "all" else f"{free} among the candidates"
    words += "" if scope.working else ", on these working paths"
    if scope.stretch:
        longer = f"at most {scope.stretch:g} times the shortest"
        words += (
            f", with shared working paths {'as short as these' if scope.stretch == 1 else longer}"
        )
    words += f", but for {listed(scope.held)}" if scope.held else ""
    return words + (f", given {' and '.join(scope.given)}" if scope.given else "")


def _blocking_note(plan: "Plan") -> str | None:
    """A search that finds no room has not shown that there is none."""
    codes = {each.reason.code for each in plan.connections if each.reason}
    if codes.isdisjoint(("no_capacity", "no_channel", "search_limit", "interrupted")):
        return None
    if plan.proof and plan.proof.scope and "blocked" in plan.proof.scope.given:
        return "It is proven that no plan blocks fewer."
    return "It is not proven that so many must be blocked."


def _print_plan(plan: "Plan") -> None:
    reasons = {each.id: each.reason for each in plan.connections if each.reason}
    planned = f"{len(plan.connections) - len(reasons):,} of {len(plan.connections):,} demands"
    print_facts(
        [
            ("Planned", planned),
            *total_facts(plan.totals),
            *_longest(plan),
            *_proof_facts(plan.proof),
        ]
    )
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
        if note := _blocking_note(plan):
            print(note)
