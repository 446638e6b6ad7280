"""Planning a whole network: route every demand, carry as many as fit, then cut the spare."""

import logging
import math
from collections.abc import Iterable, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError
from sparemesh.interruption import Deadline, is_interrupted, is_overdue
from sparemesh.model.demand import (
    PATH_PAIR_SCHEMES,
    Demand,
    Protection,
    by_priority,
    tied_by_diversity,
    with_default_protection,
)
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Proof, with_proof
from sparemesh.model.search import PAPERS_ORDERS, Search
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import CheckedRouter, Router
from sparemesh.schemes import SCHEMES, Scheme, route
from sparemesh.schemes.path_protection import route_shared, route_shortest
from sparemesh.schemes.prices import spare_of
from sparemesh.schemes.refusals import CUT_OFF, interrupted
from sparemesh.schemes.untangling import add_with_partners_moved
from sparemesh.sharing.annealing import anneal, most_options
from sparemesh.sharing.assignment import Assignment, sharing_connections
from sparemesh.sharing.blocking import minimise_blocking
from sparemesh.sharing.negotiation import Negotiation
from sparemesh.sharing.proof import prove
from sparemesh.sharing.ssr import ssr
from sparemesh.sharing.working_paths import working_options
from sparemesh.watching import note, watched

_log = logging.getLogger(__name__)
EXACT_SECONDS = 300.0
_OPTIONS_WHEN_CROWDED = 10


@watched("plan")
def plan(
    network: Network,
    protection: Protection | None = None,
    *,
    search: Search | None = None,
    seed: int = 0,
    router: str | Router | Plugin | None = None,
) -> Plan:
    """Route a network's demands. `protection` serves where a demand does not state its own.

    A demand that cannot be honoured is blocked with its reason, never weakened. The same seed
    gives the same plan, unless a time limit decides how far the search gets.

    A `router` of your own, or its FILE.py:NAME, routes each demand in turn, with no search.

    >>> from sparemesh_topologies import load_network
    >>> polska = load_network("sndlib/polska").with_full_mesh()
    >>> plan(polska, search=Search(bound=True)).proof.gap < 0.03
    True
    """
    search = search or Search()
    if router:
        search = Search(fixed_paths=True, bound=search.bound or search.exact)
    planner = _Planner(network, search, seed, router=CheckedRouter(router) if router else None)
    planner.carry(with_default_protection(network.demands, protection))
    if search.method != "ns" and not router:
        planner.cut_spare()
        planner.admit_the_blocked()
    proof = planner.prove() if search.exact or search.bound else None
    if is_interrupted():
        note("interrupted")
    return with_proof(planner.to_plan(), proof)


def first_fit(network: Network, protection: Protection | None = None, *, seed: int = 0) -> Plan:
    """The plan before any backup is improved: each demand in turn, as the controller routes it."""
    planner = _Planner(network, Search(), seed, shared=route_shared)
    planner.carry(with_default_protection(network.demands, protection))
    planner.admit_the_blocked()
    return planner.to_plan()


class _Planner:
    """`shared` routes such demands at first. A search need not choose among ties so early."""

    def __init__(
        self,
        network: Network,
        search: Search,
        seed: int,
        shared: Scheme = route_shortest,
        router: Scheme | None = None,
    ) -> None:
        self.ledger, self.search, self.seed = Ledger(Topology(network)), search, seed
        self._order = [demand.id for demand in network.demands]
        self._tied, self._shared = tied_by_diversity(network.demands), shared
        self._router = router
        self.blocked: dict[str, Connection] = {}
        self.is_congested = False
        self.deadline = Deadline(search.time_limit)
        # A proof gets the time limit, and the heuristics before it only their usual effort.
        self.heuristic_deadline = Deadline() if search.exact else self.deadline

    def to_plan(self) -> Plan:
        return self.ledger.to_plan(self._order, self.blocked.values())

    def carry(self, demands: Iterable[Demand]) -> None:
        """Settle how many of each priority fit, before any of the next takes room."""
        for alike in by_priority(demands):
            self.admit(alike)
            if not self._router and (waiting := self._crowded_out(alike[0].priority)):
                note("crowded")
                self._carry_more(waiting)

    def admit_the_blocked(self) -> None:
        """But for those that the network's shape rules out, whatever else moves."""
        hopeful = (c for c in self.blocked.values() if not (c.reason and c.reason.code in CUT_OFF))
        self.admit(each for alike in by_priority(hopeful) for each in alike)

    def admit(self, demands: Iterable[Demand]) -> None:
        """Add each demand that fits, and note why the others do not."""
        for demand in demands:
            if is_overdue():
                if not (demand.id in self.blocked and self.blocked[demand.id].reason):
                    self.blocked[demand.id] = Connection.blocked(demand, interrupted())
                continue
            try:
                self.ledger.add(self._route(demand))
                self.blocked.pop(demand.id, None)
            except RefusalError as refusal:
                self.blocked[demand.id] = Connection.blocked(demand, refusal)
                is_tied = demand.id in self._tied and not self._router
                if is_tied and add_with_partners_moved(self.ledger, demand, self._route):
                    del self.blocked[demand.id]

    def _route(self, demand: Demand) -> Connection:
        if self._router:
            return self._router(self.ledger, demand, frozenset())
        if demand.protection.scheme != "shared":
            return route(self.ledger, demand)
        if self.search.method == "ns":
            if demand.protection.fraction != 1:
                raise InputError("method ns dedicates whole backups, so it takes no fraction")
            demand = demand.replace(protection=demand.protection.replace(scheme="dedicated"))
        return route(self.ledger, demand, scheme=self._shared)

    def _crowded_out(self, priority: int) -> list[Connection]:
        """The blocked demands that rearranging might make room for."""
        blocked = (
            each for each in _on_one_path(self.blocked.values()) if each.priority == priority
        )
        return [each for each in blocked if each.reason and each.reason.code == "no_capacity"]

    def _carry_more(self, waiting: list[Connection]) -> None:
        if self.search.method == "anneal" and not is_interrupted():
            _log.info("%d demands do not fit; rearranging to carry more", len(waiting))
            note("searched")
            self.is_congested = True
            carried = _on_one_path(self.ledger.connections.values())
            assignment = self._assignment(carried + waiting, math.inf)
            self._commit(minimise_blocking(assignment, self.seed, self.heuristic_deadline))

    def cut_spare(self) -> None:
        search, deadline = self.search, self.heuristic_deadline
        # Tight links have pushed working paths off their shortest, and some may now go back.
        stretch = search.stretch or (math.inf if self.is_congested else self._stretch)
        movable = (
            _on_one_path(self.ledger.connections.values())
            if search.stretch or self.is_congested
            else sharing_connections(self.ledger)
        )
        if not movable or is_interrupted():
            return
        note("searched")
        assignment = self._assignment(movable, stretch)
        if search.method == "anneal":
            self._commit(anneal(assignment, self.seed, deadline))
        else:
            passes = 1 if search.method == "sr" else None
            self._commit(
                ssr(assignment, search.orders or PAPERS_ORDERS, self.seed, deadline, passes)
            )

    def prove(self) -> Proof:
        deadline = self.deadline if self.deadline.is_set else Deadline(EXACT_SECONDS)
        while True:
            proof = prove(self.ledger, deadline if self.search.exact else None, self._stretch)
            # The room that the solver has saved may hold more demands, which need a new proof.
            carried = len(self.ledger.connections)
            if self.search.exact:
                self.admit_the_blocked()
            if len(self.ledger.connections) == carried:
                return proof

    @property
    def _stretch(self) -> float | None:
        """How far working paths may move, if at all."""
        search = self.search
        return None if search.fixed_paths or search.method != "anneal" else search.stretch or 1.0

    def _assignment(self, connections: Sequence[Connection], stretch: float | None) -> Assignment:
        topology, options = self.ledger.topology, None
        if stretch:
            free = (each for each in connections if each.id not in self._tied)
            most = _OPTIONS_WHEN_CROWDED if stretch == math.inf else most_options(topology)
            options = working_options(topology, free, stretch, most).paths
        return Assignment(topology, spare_of(self.ledger), connections, options)

    def _commit(self, assignment: Assignment) -> None:
        removed, added = assignment.changes()
        dropped = {name: self.ledger.connections[name] for name in removed}
        self.ledger = self.ledger.exchanged(dropped.keys(), added)
        for connection in added:
            dropped.pop(connection.id, None)
            self.blocked.pop(connection.id, None)
        self.blocked |= dropped  # They get their reasons when they are tried again.


def _on_one_path(connections: Iterable[Connection]) -> list[Connection]:
    return [c for c in connections if c.protection.scheme in PATH_PAIR_SCHEMES and not c.is_local]


def warm_up(*, offline: bool = False) -> None:
    """Load or compile the schemes' kernels now, so that no request has to wait for one.

    `offline` adds those that only whole plans need.
    """
    demands = [
        {"source": "a", "target": "b", "protection": {"scheme": scheme}, "match": {"dscp": number}}
        for number, scheme in enumerate(SCHEMES)
    ]
    demands.append({"source": "a", "target": "b", "limits": {"hops": 1}})
    tiny = Network.parse(
        {
            "nodes": [{"id": "a"}, {"id": "b"}],
            "links": [{"source": "a", "target": "b"}] * 2,
            "demands": demands,
        }
    )
    plan(tiny, search=Search(stretch=1, bound=True) if offline else Search(method="ns"))
    negotiation = Negotiation(Ledger(Topology(tiny), first_fit(tiny).connections), "ssr", seed=0)
    name, backup = negotiation.draft.connections[0].id, negotiation.draft.backup_links(0)
    negotiation.try_update(negotiation.update("a", name, backup))
