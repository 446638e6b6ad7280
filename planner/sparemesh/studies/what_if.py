"""What a set of failures would do: who is hit, who recovers with how much, and the loads after."""

from collections.abc import Iterable, Iterator, Sequence, Set
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from sparemesh.capacity.failures import Failure
from sparemesh.errors import InputError
from sparemesh.kernels.arrays import Floats
from sparemesh.model.base import Model, Name
from sparemesh.model.demand import FailureKind
from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection, Plan, Route
from sparemesh.studies.traffic import SLACK, Flow, Traffic, Within, ledger_of

Stage = Literal["switches", "restored"]
ByPriority = Annotated[
    bool,
    Field(
        exclude_if=lambda by_priority: not by_priority,
        description="Contention is settled by priority, as the controller settles it",
    ),
]
Cause = Literal[
    "end_node", "no_backup", "unprotected_link", "backup_cut", "fraction", "contention", "no_route"
]


class Outage(Model):
    """Things that fail together."""

    links: tuple[Name, ...] = ()
    nodes: tuple[Name, ...] = ()
    srlgs: tuple[Name, ...] = ()

    @staticmethod
    def of(failures: Sequence[Failure]) -> "Outage":
        kinds = get_args(FailureKind)
        return Outage.parse({f"{k}s": [e.id for e in failures if e.kind == k] for k in kinds})

    def dead_links(self, index: NetworkIndex) -> frozenset[str]:
        if not (self.links or self.nodes or self.srlgs):
            raise InputError("name at least one link, node or risk group that fails")
        links = [index.link(name) for name in self.links]
        links += [link for node in self.nodes for link in index.links_at(node)]
        links += [link for group in self.srlgs for link in index.links_in(group)]
        return frozenset(link.id for link in links)


class Impact(Model):
    """One connection that is hit. Bandwidths are in Mbit/s."""

    id: str
    outcome: Literal["recovered", "reduced", "lost"]
    cause: Cause | None = Field(default=None, description="Why it does not recover in full")
    before: float
    after: float
    promised: float = Field(description="What it is promised after one covered failure")
    routes: tuple[Route, ...] = Field(default=(), description="The paths that it then sends on")


class LoadChange(Model):
    """What is sent onto one direction of a link, which may be more than the link can carry."""

    link: str
    source: str
    target: str
    before: float
    after: float
    capacity: float | None = None
    overloaded: bool

    @staticmethod
    def of_arcs(traffic: Traffic, before: Floats, after: Floats) -> Iterator["LoadChange"]:
        topology = traffic.topology
        for arc, is_overloaded in enumerate(traffic.is_overloaded(after).tolist()):
            link, (source, target) = topology.network.links[arc >> 1], topology.arc_ends(arc)
            yield LoadChange(
                link=link.id,
                source=source,
                target=target,
                before=round(before[arc], 6),
                after=round(after[arc], 6),
                capacity=link.capacity,
                overloaded=is_overloaded,
            )


class Harm(Model):
    """How many connections an outage hits, what becomes of them, and the Mbit/s that they lose."""

    failed: Outage
    hit: int
    recovered: int
    reduced: int
    lost: int
    lost_bandwidth: float


class WhatIf(Harm):
    stage: Stage = Field(
        description="`switches`: on the installed backups alone. `restored`: once the controller"
        " has also found new routes"
    )
    within: Within
    by_priority: ByPriority = False
    dead_links: tuple[str, ...]
    already_down: tuple[str, ...]
    connections: tuple[Impact, ...] = Field(description="Those that are hit, the worst first")
    loads: tuple[LoadChange, ...]


def what_if(
    plan: Plan,
    links: Iterable[str] = (),
    nodes: Iterable[str] = (),
    srlgs: Iterable[str] = (),
    *,
    within: Within = "capacity",
) -> WhatIf:
    """What the switches alone would make of these failures, all at once.

    >>> from sparemesh import plan
    >>> from sparemesh_topologies import load_network
    >>> ring = plan(load_network("ring/4").with_full_mesh())
    >>> what_if(ring, ["L0"]).lost, what_if(ring, ["L0", "L2"]).lost
    (0, 4)
    """
    outage = Outage.parse({"links": tuple(links), "nodes": tuple(nodes), "srlgs": tuple(srlgs)})
    return assess(Traffic(ledger_of(plan), within), outage)


class Effect:
    """The flow after an outage, and who is hit. The arguments are those of `assess`."""

    def __init__(
        self,
        traffic: Traffic,
        outage: Outage,
        down: Set[str],
        restored: Traffic | None,
        before: Flow,
    ) -> None:
        failing = outage.dead_links(traffic.topology.index)
        self._outage, self._before, self.dead = outage, before, failing | frozenset(down)
        self.after = after = (restored or traffic).under(self.dead)
        is_thinned = after.carried < before.carried * (1 - SLACK)
        self.hit = np.flatnonzero(traffic.users_of(failing, down, before) | is_thinned)
        self.is_whole = after.carried >= traffic.bandwidth * (1 - SLACK)
        self.left = np.where(self.is_whole, traffic.bandwidth, after.carried.round(6))

    def harm(self) -> dict[str, Any]:
        """The fields of a `Harm`."""
        hit = self.hit
        recovered = int(np.count_nonzero(self.is_whole[hit]))
        lost = int(np.count_nonzero(self.after.carried[hit] == 0))
        losses = (self._before.carried[hit].round(6) - self.left[hit]).clip(min=0)
        return {
            "failed": self._outage,
            "hit": len(hit),
            "recovered": recovered,
            "reduced": len(hit) - recovered - lost,
            "lost": lost,
            "lost_bandwidth": round(float(losses.sum()), 6),
        }


def assess(
    traffic: Traffic, outage: Outage, down: Set[str] = frozenset(), restored: Traffic | None = None
) -> WhatIf:
    """The outage on top of links that are `down` already.

    `restored` holds the same connections, in order, on the routes that the controller gives them.
    """
    topology, later, before = traffic.topology, restored or traffic, traffic.under(down)
    effect = Effect(traffic, outage, down, restored, before)
    dead, after = effect.dead, effect.after

    def impact(number: int) -> Impact:
        connection, carried = traffic.connections[number], float(after.carried[number])
        is_whole, cause = effect.is_whole[number], None
        if not is_whole:
            cause = _cause(connection, outage, dead, after, number, is_restored=bool(restored))
        lanes = np.flatnonzero((later.owner == number) & (after.rates > 0)).tolist()
        return Impact(
            id=connection.id,
            outcome="recovered" if is_whole else "reduced" if carried else "lost",
            cause=cause,
            before=round(before.carried[number], 6),
            after=float(effect.left[number]),
            promised=round(connection.promised_bandwidth, 6),
            routes=tuple(
                Route(
                    links=later.lanes[lane].links, bandwidth=round(after.rates[lane], 6)
                ).measured(topology.index)
                for lane in lanes
            ),
        )

    impacts = sorted(
        map(impact, effect.hit.tolist()),
        key=lambda each: (each.after > 0, each.after - each.before),
    )
    return WhatIf(
        stage="restored" if restored else "switches",
        within=traffic.within,
        by_priority=traffic.has_priorities,
        **effect.harm(),
        dead_links=tuple(link for link in topology.link_ids if link in dead),
        already_down=tuple(link for link in topology.link_ids if link in down),
        connections=tuple(impacts),
        loads=tuple(LoadChange.of_arcs(traffic, before.loads, after.loads)),
    )


def _cause(
    connection: Connection,
    outage: Outage,
    dead: Set[str],
    flow: Flow,
    number: int,
    *,
    is_restored: bool,
) -> Cause:
    if connection.source in outage.nodes or connection.target in outage.nodes:
        return "end_node"
    if flow.carried[number] < flow.offered[number] * (1 - SLACK):
        return "contention"
    if flow.carried[number]:
        return "fraction"
    if is_restored and connection.protection.scheme != "none":
        return "no_route"
    if not dead.isdisjoint(connection.unprotected or ()):
        return "unprotected_link"
    return "backup_cut" if len(connection.working + connection.backup) > 1 else "no_backup"
