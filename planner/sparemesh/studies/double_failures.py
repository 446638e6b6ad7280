"""The pairs of failures that would cost the most traffic. No scheme promises anything for them."""

import heapq
from collections.abc import Iterator, Sequence, Set
from itertools import combinations
from math import comb

import numpy as np
from pydantic import Field

from sparemesh.errors import InputError
from sparemesh.model.base import Model
from sparemesh.model.demand import FailureKind
from sparemesh.model.plan import Plan
from sparemesh.studies.traffic import SLACK, Traffic, Within, ledger_of
from sparemesh.studies.what_if import ByPriority, Outage, Stage
from sparemesh.watching import watched


class DoubleFailure(Model):
    failed: Outage
    lost_bandwidth: float
    lost: int = Field(description="Connections left with nothing")
    reduced: int = Field(description="Connections left with less than before")


class WorstFailures(Model):
    stage: Stage = "switches"
    within: Within
    by_priority: ByPriority = False
    already_down: tuple[str, ...]
    pairs: int = Field(description="How many were tried, which is all of them")
    harmful: int = Field(description="How many of them cost any traffic")
    items: tuple[DoubleFailure, ...]


@watched("double-failures")
def worst_double_failures(
    plan: Plan,
    top: int = 10,
    failures: Sequence[FailureKind] = ("link",),
    *,
    within: Within = "capacity",
) -> WorstFailures:
    """Try every pair of failures of these kinds, on the switches alone, and rank them by loss."""
    return rank_pairs(Traffic(ledger_of(plan), within), top, failures)


def work_of_pairs(traffic: Traffic, kinds: Sequence[FailureKind] = ("link",)) -> int:
    """In units of a few nanoseconds."""
    return traffic.size * comb(sum(each.kind in kinds for each in traffic.topology.failures), 2)


def rank_pairs(
    traffic: Traffic, top: int, kinds: Sequence[FailureKind], down: Set[str] = frozenset()
) -> WorstFailures:
    if top < 1:
        raise InputError(f"top must be at least 1 (got {top})")
    topology, before = traffic.topology, traffic.under(down).carried
    links_of = traffic.failures(kinds, down)
    pairs = list(combinations(links_of, 2))

    def harms() -> Iterator[tuple[float, int, int, int]]:
        for position, (one, other) in enumerate(pairs):
            after = traffic.under(links_of[one].union(links_of[other], down)).carried
            is_harmed = after < before * (1 - SLACK)
            if harmed := int(np.count_nonzero(is_harmed)):
                lost = int(np.count_nonzero(after[is_harmed] == 0))
                yield round(float((before - after)[is_harmed].sum()), 6), lost, harmed, -position

    def described(mbits: float, lost: int, harmed: int, place: int) -> DoubleFailure:
        failed = Outage.of(pairs[-place])
        return DoubleFailure(failed=failed, lost_bandwidth=mbits, lost=lost, reduced=harmed - lost)

    harmful = list(harms())
    return WorstFailures(
        within=traffic.within,
        by_priority=traffic.has_priorities,
        already_down=tuple(link for link in topology.link_ids if link in down),
        pairs=len(pairs),
        harmful=len(harmful),
        items=tuple(described(*harm) for harm in heapq.nlargest(top, harmful)),
    )
