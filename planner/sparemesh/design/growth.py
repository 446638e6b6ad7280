"""Room for growth: how many extra demands a plan can take (the paper's section 5)."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count
from statistics import fmean
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT, UNLIMITED
from sparemesh.design import stages
from sparemesh.design.candidates import PathSets, is_designable
from sparemesh.design.explanation import capacity_refusal, how_sure, short_links, shortfalls
from sparemesh.design.methods import candidates_or_refusal, route_in_turn, totals_with_residual
from sparemesh.design.selection import Selection, by_evenness
from sparemesh.design.settings import ExtraPaths
from sparemesh.design.widening import carry_on_any_paths, is_hopeless, route_freely
from sparemesh.errors import InputError, RefusalError
from sparemesh.interruption import Deadline, is_interrupted, is_overdue
from sparemesh.model.base import NUMERIC, Bandwidth, Model, Seconds, Seed
from sparemesh.model.demand import Demand, tied_by_diversity
from sparemesh.model.plan import Connection, Plan, Reason
from sparemesh.schemes.refusals import without_advice
from sparemesh.verifier import unsound
from sparemesh.watching import watched

_log = logging.getLogger(__name__)
_FULL = ("no_capacity", "no_channel")
_Count = Annotated[int, Field(ge=1, le=100_000), NUMERIC]


class StressSettings(Model):
    """The extra demands to offer: `demands`, or else `trials` random sets of `extra` each."""

    demands: tuple[Demand, ...] | None = None
    extra: _Count = 20
    trials: _Count = 1
    sizes: Annotated[tuple[Bandwidth, ...], Field(min_length=1)] | None = None
    seed: Seed = 0
    extra_paths: ExtraPaths = 0
    time_limit: Seconds = Field(default=60.0, description="For each trial")


class Trial(Model):
    """One set of extra demands. On no paths could more than `bound` of them be carried.

    That is with the plan's working paths fixed, and the backups of its partial and dir connections.
    """

    offered: int
    carried: int
    bound: int
    refused: dict[str, Reason]
    plan: Plan = Field(exclude=True, description="The old connections and the extra ones")


class Bottleneck(Model):
    """A link, how many refused demands it was short for, and its mean residual afterwards."""

    link: str
    refused: int
    residual: float


class Growth(Model):
    """`carried` is the mean over the trials. The links that run out first come first."""

    offered: int
    carried: float
    optimal: bool = Field(description="Whether every trial carries its `bound`")
    optimal_among_candidates: bool = Field(description="Whether no choice of those carries more")
    bottlenecks: tuple[Bottleneck, ...]
    trials: tuple[Trial, ...]


class _Outcome(NamedTuple):
    trial: Trial
    short: list[str]
    ledger: Ledger
    is_settled: bool


@watched("stress")
def stress_plan(plan: Plan, settings: StressSettings | None = None) -> Growth:
    """Carry as many extra demands as fit, with working paths fixed and backups chosen again.

    Connections whose scheme needs more than a pair of paths keep their backups too. Extra
    demands of such a scheme, or with `diverse_from`, come last, each routed in turn by that scheme.
    """
    settings = settings or StressSettings()
    if violations := unsound(plan):
        message = f"the plan fails verification: {violations[0].message}"
        raise InputError(message, code="invalid_plan")
    routed = [each for each in plan.connections if each.status == "planned"]
    background = Ledger(Topology(plan.network), (c for c in routed if not is_designable(c)))
    paths = PathSets(background.topology, settings.extra_paths)
    existing = {each.id: paths.with_other_backups(each) for each in routed if is_designable(each)}
    outcomes = []
    for number, extras in enumerate(_extra_sets(plan, settings), 1):
        effort = stages.Effort(Deadline(settings.time_limit), name=f"trial {number}")
        outcomes.append(_offer(extras, routed, Selection(background, existing), paths, effort))
        _log.info("trial %d: %d of %d fit", number, outcomes[-1].trial.carried, len(extras))
        if is_interrupted():
            break
    trials = tuple(each.trial for each in outcomes)
    return Growth(
        offered=trials[0].offered,
        carried=fmean(trial.carried for trial in trials),
        optimal=all(trial.carried == trial.bound for trial in trials),
        optimal_among_candidates=all(each.is_settled for each in outcomes),
        bottlenecks=_bottlenecks(background.topology, outcomes),
        trials=trials,
    )


def _extra_sets(plan: Plan, settings: StressSettings) -> Iterable[list[Demand]]:
    if settings.demands is None:
        random = np.random.default_rng(settings.seed)
        return (_named(plan, _drawn(plan, settings, random)) for _ in range(settings.trials))
    if unused := sorted({"extra", "trials", "sizes", "seed"} & settings.model_fields_set):
        raise InputError(f"{unused[0]} is for random demands, and cannot go with given ones")
    extras = _named(plan, settings.demands)
    old = (each.as_demand().replace(diverse_from=None) for each in plan.connections)
    named = tied_by_diversity(extras)
    plan.network.with_demands([*extras, *(c for c in old if c.id in named)], "the extra demands")
    return [extras]


def _drawn(plan: Plan, settings: StressSettings, random: np.random.Generator) -> list[Demand]:
    """Demands between random nodes, each otherwise like a random one of the plan's own."""
    nodes = [node.id for node in plan.network.nodes]
    if len(nodes) < 2:
        raise InputError("random demands need a network of at least two nodes")
    drawn = []
    for _ in range(settings.extra):
        source, target = random.choice(len(nodes), 2, replace=False)
        demand = Demand(source=nodes[source], target=nodes[target])
        if plan.connections:
            like = plan.connections[random.integers(len(plan.connections))]
            demand = demand.replace(bandwidth=like.bandwidth, bidirectional=like.bidirectional)
            demand = demand.replace(protection=like.protection)
        if settings.sizes:
            demand = demand.replace(bandwidth=float(random.choice(settings.sizes)))
        drawn.append(demand)
    return drawn


def _named(plan: Plan, demands: Sequence[Demand]) -> list[Demand]:
    """The demands, with a new id for each that has none, or one that the plan has already."""
    old = {each.id for each in plan.connections}
    taken = old | {each.id for each in demands}
    fresh = (name for number in count() if (name := f"extra{number}") not in taken)
    return [d if d.id and d.id not in old else d.replace(id=next(fresh)) for d in demands]


def _offer(
    extras: Sequence[Demand],
    routed: Sequence[Connection],
    selection: Selection,
    paths: PathSets,
    effort: stages.Effort,
) -> _Outcome:
    topology = selection.topology
    selection.adopt({name: options[0] for name, options in selection.candidates.items()})
    blocked: list[Connection] = []
    tied = tied_by_diversity([*routed, *extras])
    others = [each for each in extras if each.id in tied or not is_designable(each)]
    designable = [each for each in extras if each.id not in tied and is_designable(each)]
    for demand in designable:
        try:
            options = candidates_or_refusal(selection.background, paths, demand)
            selection.candidates[demand.id] = options
        except RefusalError as refusal:
            blocked.append(Connection.blocked(demand, refusal))
    offered = selection.left_out
    most = stages.carry_most(selection, offered, effort)
    is_settled = len(offered) - len(selection.left_out) >= most
    route_freely(selection)
    hopeless = {each.id for each in blocked if is_hopeless(each)}
    bound = carry_on_any_paths(selection, [d for d in designable if d.id not in hopeless], effort)
    blocked = [each for each in blocked if each.id not in selection.chosen]
    # The solver leaves backups wherever they fit; tidy them, so that a full link means something.
    selection.descend(by_evenness(topology.capacity, np.ones(topology.arc_count)), effort.deadline)
    route_freely(selection)

    ledger = selection.ledger
    refused = route_in_turn(ledger, sorted(others, key=lambda each: each.bandwidth))
    bound += len(others) - sum(map(is_hopeless, refused))
    is_settled &= all(map(is_hopeless, refused)) and not is_overdue()
    blocked += refused
    short = [
        c.reason.link for c in blocked if c.reason and c.reason.code in _FULL and c.reason.link
    ]
    carried = len(extras) - len(blocked) - len(selection.left_out)
    note = how_sure(on_all_paths=carried == bound, among_candidates=is_settled)
    for name in selection.left_out:
        options = selection.candidates[name]
        cause = capacity_refusal(ledger, options, note)
        blocked.append(Connection.blocked(options[0].connection, cause))
        short += short_links(ledger, shortfalls(ledger, options)[0].lacking)
    grown = ledger.to_plan((each.id for each in (*routed, *extras)), map(_unadvised, blocked))
    trial = Trial(
        offered=len(extras),
        carried=carried,
        bound=bound,
        refused={each.id: each.reason for each in grown.connections if each.reason},
        plan=grown.replace(totals=totals_with_residual(ledger, len(blocked))),
    )
    return _Outcome(trial, short, ledger, is_settled or carried == bound)


def _unadvised(blocked: Connection) -> Connection:
    reason = blocked.reason
    return blocked.replace(reason=reason and reason.replace(message=without_advice(reason.message)))


def _bottlenecks(topology: Topology, outcomes: Sequence[_Outcome]) -> tuple[Bottleneck, ...]:
    refused = Counter(link for each in outcomes for link in each.short)
    free = np.mean([each.ledger.free.reshape(-1, 2).min(axis=1) for each in outcomes], axis=0)
    links = (
        Bottleneck(link=link, refused=refused[link], residual=round(bits / BITS_PER_MBIT, 6))
        for link, bits, capacity in zip(
            topology.link_ids, free, topology.capacity[::2], strict=True
        )
        if capacity < UNLIMITED
    )
    return tuple(sorted(links, key=lambda each: (-each.refused, each.residual)))
