"""The answers of what-if, double-failures and availability, in words and tables."""

import math
from collections.abc import Sequence

from sparemesh.studies import availability
from sparemesh.studies.double_failures import WorstFailures
from sparemesh.studies.every_failure import EveryFailure
from sparemesh.studies.what_if import LoadChange, Outage, WhatIf
from sparemesh_cli.reports.output import counted, listed, number, print_facts, print_table

_MOST_ROWS = 15
_STAGES = {
    "switches": "the switches alone, before the controller finds new routes",
    "restored": "after the controller has found new routes",
}
_LIMITS = {"capacity": "may use all of a link's capacity", "spare": "may use only reserved spare"}
_CAUSES = {
    None: "",
    "end_node": "its end node fails",
    "no_backup": "it has no backup",
    "unprotected_link": "it leaves that link unprotected",
    "backup_cut": "its backup is cut too",
    "fraction": "its other paths hold no more",
    "contention": "it contends for too little room",
    "no_route": "no route with room is left",
}


def print_what_if(answer: WhatIf) -> None:
    tally = f"{answer.recovered:,} recovered, {answer.reduced:,} reduced, {answer.lost:,} lost"
    overloaded = dict.fromkeys(load.link for load in answer.loads if load.overloaded)
    print_facts(
        [
            ("Failed", _named(answer.failed)),
            *_terms(answer, answer.already_down),
            ("Hit", f"{counted(answer.hit, 'connection')}: {tally}"),
            ("Traffic lost", f"{number(answer.lost_bandwidth)} Mbit/s"),
            ("Overloaded", listed(list(overloaded))),
        ]
    )
    _print_first(
        ("Connection", "Outcome", "Before", "After", "Promised", "Why"),
        [
            (
                each.id,
                each.outcome,
                *map(number, (each.before, each.after, each.promised)),
                _CAUSES[each.cause],
            )
            for each in answer.connections
        ],
    )
    risen = [load for load in answer.loads if load.after > load.before or load.overloaded]
    risen.sort(key=lambda load: (not load.overloaded, -load.after))
    _print_first(("Link", "Direction", "Before", "After", "Capacity"), list(map(_load_row, risen)))


def print_every_failure(answer: EveryFailure) -> None:
    harmful = [each for each in answer.items if each.lost_bandwidth]
    overloaded = dict.fromkeys(load.link for load in answer.loads if load.overloaded)
    print_facts(
        [
            ("Failures", f"{len(answer.items):,} tried, of which {len(harmful):,} cost traffic"),
            *_terms(answer, answer.already_down),
            ("Overloaded", listed(list(overloaded))),
        ]
    )
    _print_first(
        ("Failed", "Mbit/s lost", "Hit", "Recovered", "Reduced", "Lost"),
        [
            (
                _named(each.failed),
                number(each.lost_bandwidth),
                *(f"{count:,}" for count in (each.hit, each.recovered, each.reduced, each.lost)),
            )
            for each in harmful
        ],
    )
    fullest = sorted(
        answer.loads, key=lambda load: (-load.after / (load.capacity or math.inf), -load.after)
    )
    _print_first(
        ("Link", "Direction", "Now", "At worst", "Capacity", "If this fails"),
        [(*_load_row(load), _named(load.failed or Outage())) for load in fullest],
    )


def _load_row(load: LoadChange) -> tuple[str, ...]:
    capacity = "unlimited" if load.capacity is None else number(load.capacity)
    direction = f"{load.source} -> {load.target}"
    return load.link, direction, number(load.before), number(load.after), capacity


def print_worst(worst: WorstFailures) -> None:
    tried = f"{worst.pairs:,} tried, of which {worst.harmful:,} cost traffic"
    print_facts([("Pairs", tried), *_terms(worst, worst.already_down)])
    rows = [
        (_named(each.failed), number(each.lost_bandwidth), f"{each.lost:,}", f"{each.reduced:,}")
        for each in worst.items
    ]
    _print_first(("Failed", "Mbit/s lost", "Connections lost", "Reduced"), rows, len(rows))


def print_availability(found: availability.Availability) -> None:
    rates = found.rates
    stated = ((rates.failures_per_link, "link"), (rates.failures_per_km, "km"))
    general = " plus ".join(f"{rate:g} a {unit}" for rate, unit in stated if rate is not None) or (
        f"{availability.DEFAULT_FAILURES_PER_KM:g} a km, or"
        f" {availability.DEFAULT_FAILURES_PER_LINK:g} for a link with no length"
    )
    own = "".join(f"; {rate:g} for {link}" for link, rate in rates.link_rates.items())
    sampled = f"{found.sampled_probability:.2g} of the time, when three or more links are down"
    print_facts(
        [
            ("Failures a year", general + own),
            ("Repair", f"{rates.repair_hours:g} hours"),
            *_terms(found, ()),
            ("Sampled", sampled if found.sampled_probability else "nothing; the figures are exact"),
        ]
    )
    _print_first(
        ("Connection", "Availability", "In full", "Minutes down a year", "From contention"),
        [
            (
                each.id,
                f"{each.availability:.6%}",
                f"{each.full_availability:.6%}",
                f"{each.downtime_minutes:,.2f}",
                f"{each.contention_minutes:,.2f}",
            )
            for each in found.items
        ],
    )


def _terms(
    answer: WhatIf | EveryFailure | WorstFailures | availability.Availability, down: Sequence[str]
) -> list[tuple[str, str]]:
    terms = [("Down already", listed(down))] if down else []
    terms += [("Answer for", _STAGES[answer.stage]), ("Backups", _LIMITS[answer.within])]
    settled = "by priority, as the controller settles it for failures that come together"
    return terms + [("Contention", settled)] * answer.by_priority


def _named(outage: Outage) -> str:
    kinds = (("link", outage.links), ("node", outage.nodes), ("risk group", outage.srlgs))
    return ", ".join(f"{kind} {name}" for kind, names in kinds for name in names)


def _print_first(
    headings: Sequence[str], rows: Sequence[Sequence[str]], most: int = _MOST_ROWS
) -> None:
    if rows:
        print()
        print_table(headings, rows[:most])
    if len(rows) > most:
        print(f"and {len(rows) - most:,} more; --json lists all")
