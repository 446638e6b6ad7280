"""Every single failure in turn: what each would cost, and the most that each link would carry."""

from collections.abc import Callable, Sequence, Set

import numpy as np
from pydantic import Field

from sparemesh.model.base import Model
from sparemesh.model.demand import FailureKind
from sparemesh.model.plan import Plan
from sparemesh.studies.traffic import SLACK, Traffic, Within, ledger_of
from sparemesh.studies.what_if import ByPriority, Effect, Harm, LoadChange, Outage, Stage
from sparemesh.watching import watched


class SingleFailure(Harm):
    overloaded: tuple[str, ...] = Field(description="The links that are sent more than they hold")


class WorstLoad(LoadChange):
    """`after` is the most that any of the failures leaves there."""

    failed: Outage | None = Field(default=None, description="The first that does, if it is a rise")


class EveryFailure(Model):
    stage: Stage
    within: Within
    by_priority: ByPriority = False
    already_down: tuple[str, ...]
    items: tuple[SingleFailure, ...] = Field(description="One for each failure, the worst first")
    loads: tuple[WorstLoad, ...]


@watched("what-if")
def what_if_every(
    plan: Plan, failures: Sequence[FailureKind] = ("link",), *, within: Within = "capacity"
) -> EveryFailure:
    """What the switches alone would make of each failure of these kinds, one at a time.

    >>> from sparemesh import plan
    >>> from sparemesh_topologies import load_network
    >>> answer = what_if_every(plan(load_network("ring/5").with_full_mesh()))
    >>> [each.lost for each in answer.items], answer.loads[0].before, answer.loads[0].after
    ([0, 0, 0, 0, 0], 3.0, 6.0)
    """
    return assess_every(Traffic(ledger_of(plan), within), failures)


def assess_every(
    traffic: Traffic,
    kinds: Sequence[FailureKind],
    down: Set[str] = frozenset(),
    restored: Callable[[Outage], Traffic] | None = None,
) -> EveryFailure:
    """`down` and what `restored` gives for an outage are as for `assess`."""
    topology, before = traffic.topology, traffic.under(down)
    outages = [Outage.of([each]) for each in traffic.failures(kinds, down)]
    worst, culprits = before.loads.copy(), np.full(topology.arc_count, -1)
    items = []
    for number, outage in enumerate(outages):
        effect = Effect(traffic, outage, down, restored(outage) if restored else None, before)
        loads = effect.after.loads
        is_worse = loads > worst * (1 + SLACK)
        worst[is_worse], culprits[is_worse] = loads[is_worse], number
        overloaded = dict.fromkeys(topology.links(np.flatnonzero(traffic.is_overloaded(loads))))
        items.append(SingleFailure(**effect.harm(), overloaded=tuple(overloaded)))
    changes = zip(LoadChange.of_arcs(traffic, before.loads, worst), culprits.tolist(), strict=True)
    return EveryFailure(
        stage="restored" if restored else "switches",
        within=traffic.within,
        by_priority=traffic.has_priorities,
        already_down=tuple(link for link in topology.link_ids if link in down),
        items=tuple(sorted(items, key=lambda each: (-each.lost_bandwidth, -each.hit))),
        loads=tuple(
            WorstLoad(**vars(load), failed=outages[culprit] if culprit >= 0 else None)
            for load, culprit in changes
        ),
    )
