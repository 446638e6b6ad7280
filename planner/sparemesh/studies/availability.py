"""The share of the time for which each connection has its bandwidth, as links fail and are mended.

Links fail independently. States with up to two dead links are all weighed, and the rest sampled.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations, compress
from typing import Annotated

import numpy as np
from pydantic import Field

from sparemesh.errors import InputError
from sparemesh.kernels.arrays import Floats
from sparemesh.model.base import NUMERIC, Model, Name
from sparemesh.model.network import Link, NetworkIndex
from sparemesh.model.plan import Plan
from sparemesh.studies.traffic import SLACK, Traffic, Within, ledger_of
from sparemesh.studies.what_if import ByPriority, Stage
from sparemesh.watching import watched

DEFAULT_FAILURES_PER_KM = 0.002
DEFAULT_FAILURES_PER_LINK = 0.2
_HOURS_A_YEAR = 8766
_SAMPLES = 2000
# With so few links, weighing every state is no more work than sampling.
_FEW_LINKS = 11
_MOST_WEIGHED = 2

Rate = Annotated[float, Field(ge=0, le=1e6), NUMERIC]


class Rates(Model):
    """Failures a year. A link has its own rate, or else the sum of the two general ones.

    With neither of those, it has 0.002 for each km, or 0.2 if it has no length.
    """

    failures_per_link: Rate | None = None
    failures_per_km: Rate | None = None
    link_rates: dict[Name, Rate] = Field(default_factory=dict)
    repair_hours: Annotated[float, Field(gt=0, le=1e6), NUMERIC] = 12.0

    def of(self, link: Link) -> float:
        if link.id in self.link_rates:
            return self.link_rates[link.id]
        if self.failures_per_link is None and self.failures_per_km is None:
            if link.length is None:
                return DEFAULT_FAILURES_PER_LINK
            return DEFAULT_FAILURES_PER_KM * link.length
        if self.failures_per_km and link.length is None:
            raise InputError(f"link {link.id!r} has no length, so a rate per km cannot apply to it")
        return (self.failures_per_link or 0.0) + (self.failures_per_km or 0.0) * (link.length or 0)

    def unavailability(self, atlas: NetworkIndex) -> Floats:
        """For each link, MTTR / (MTTF + MTTR)."""
        for name in self.link_rates:
            atlas.link(name)
        odds = np.array([self.of(link) for link in atlas.links.values()], dtype=np.float64)
        odds = np.minimum(odds * self.repair_hours / _HOURS_A_YEAR, 1e12)  # Never quite certain.
        return odds / (1 + odds)


class ConnectionAvailability(Model):
    id: str
    availability: float = Field(
        description="The share of the time with its promised fraction, or with all if it has none"
    )
    full_availability: float = Field(description="The share of the time with all its bandwidth")
    downtime_minutes: float = Field(description="In a year")
    contention_minutes: float = Field(description="The downtime with a path, but too little room")


class Availability(Model):
    stage: Stage = "switches"
    within: Within
    by_priority: ByPriority = False
    rates: Rates
    sampled_probability: float = Field(
        description="The share of the time that was sampled: no availability is out by more"
    )
    items: tuple[ConnectionAvailability, ...] = Field(description="The least available first")


def link_rates_from(assignments: Iterable[str]) -> dict[str, str]:
    """From words such as `L3=0.5`."""
    rates: dict[str, str] = {}
    for assignment in assignments:
        link, equals, rate = assignment.rpartition("=")
        if not equals or link in rates:
            raise InputError(f"a link's rate is given once, as LINK=RATE (got {assignment!r})")
        rates[link] = rate
    return rates


@watched("availability")
def availability(
    plan: Plan, rates: Rates | None = None, *, within: Within = "spare", seed: int = 0
) -> Availability:
    """Each connection's availability on the switches alone, counting contention for spare."""
    return weigh_states(Traffic(ledger_of(plan), within), rates or Rates(), seed)


def weigh_states(traffic: Traffic, rates: Rates, seed: int = 0) -> Availability:
    chances = rates.unavailability(traffic.topology.index)
    links, chances = list(compress(traffic.topology.link_ids, chances > 0)), chances[chances > 0]
    is_exact = len(links) <= _FEW_LINKS
    tails = _tails(chances, _MOST_WEIGHED + 1)
    sampled = 0.0 if is_exact else float(tails[0, -1])
    states = list(_weighed(chances, len(links) if is_exact else _MOST_WEIGHED))
    if sampled:
        states += [(dead, sampled / _SAMPLES) for dead in _drawn(chances, tails, seed)]

    whole = traffic.bandwidth * (1 - SLACK)
    needed = whole * [each.protection.surviving_fraction or 1 for each in traffic.connections]
    short, not_whole, crowded = np.zeros((3, len(whole)))
    for dead, weight in states:
        flow = traffic.under({links[link] for link in dead})
        is_short = flow.carried < needed
        short += weight * is_short
        not_whole += weight * (flow.carried < whole)
        crowded += weight * (is_short & (flow.offered >= needed))

    minutes = 60 * _HOURS_A_YEAR
    items = (
        ConnectionAvailability(
            id=traffic.connections[number].id,
            availability=round(max(0.0, 1 - short[number]), 12),
            full_availability=round(max(0.0, 1 - not_whole[number]), 12),
            downtime_minutes=round(minutes * short[number], 6),
            contention_minutes=round(minutes * crowded[number], 6),
        )
        for number in np.argsort(-short, kind="stable").tolist()
    )
    return Availability(
        within=traffic.within,
        by_priority=traffic.has_priorities,
        rates=rates,
        sampled_probability=sampled,
        items=tuple(items),
    )


def _weighed(chances: Floats, most: int) -> Iterator[tuple[Iterable[int], float]]:
    """Each set of at most so many dead links, with its probability."""
    all_up, odds = np.log1p(-chances).sum(), np.log(chances / (1 - chances)).tolist()
    for count in range(most + 1):
        for dead in combinations(range(len(chances)), count):
            yield dead, float(np.exp(all_up + sum(odds[link] for link in dead)))


def _tails(chances: Floats, most: int) -> Floats:
    """`tails[i, k]` is the chance that at least k of the links from i on are dead."""
    tails = np.zeros((len(chances) + 1, most + 1))
    tails[:, 0] = 1
    for link in reversed(range(len(chances))):
        later = tails[link + 1]
        tails[link, 1:] = chances[link] * later[:-1] + (1 - chances[link]) * later[1:]
    return tails


def _drawn(chances: Floats, tails: Floats, seed: int) -> list[list[int]]:
    """Random sets of dead links, given that there are more of them than were weighed."""
    random = np.random.default_rng(seed)
    wanted = np.full(_SAMPLES, tails.shape[1] - 1)
    is_dead = np.zeros((_SAMPLES, len(chances)), dtype=np.bool_)
    for link, chance in enumerate(chances):
        fewer = np.maximum(wanted - 1, 0)
        draws = random.random(_SAMPLES) * tails[link, wanted]
        is_dead[:, link] = draws < chance * tails[link + 1, fewer]
        wanted = np.where(is_dead[:, link], fewer, wanted)
    return [np.flatnonzero(row).tolist() for row in is_dead]
