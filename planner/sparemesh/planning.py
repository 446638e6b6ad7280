"""Planning a whole network: route every demand, carry as many as fit, then cut the spare."""

import logging
from collections.abc import Iterable, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError
from sparemesh.interruption import Deadline, is_interrupted, is_overdue
from sparemesh.model.demand import PATH_PAIR_SCHEMES, Demand, Protection, with_default_protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Proof, with_proof
from sparemesh.model.search import PAPERS_ORDERS, Search
from sparemesh.schemes import SCHEMES, route
from sparemesh.schemes.path_protection import route_shortest
from sparemesh.schemes.prices import spare_of
from sparemesh.schemes.refusals import interrupted
from sparemesh.sharing.annealing import anneal
from sparemesh.sharing.assignment import Assignment, sharing_connections
from sparemesh.sharing.blocking import minimise_blocking
from sparemesh.sharing.negotiation import Negotiation, Update
from sparemesh.sharing.proof import prove
from sparemesh.sharing.ssr import ssr
from sparemesh.sharing.working_paths import working_options
from sparemesh.watching import note, watched

_log = logging.getLogger(__name__)
EXACT_SECONDS = 300.0


@watched("plan")
def plan(
    network: Network,
    protection: Protection | None = None,
    *,
    search: Search | None = None,
    seed: int = 0,
) -> Plan:
    """Route a network's demands. `protection` serves where a demand does not state its own.

    A demand that cannot be honoured is blocked with its reason, never weakened. The same seed
    gives the same plan, unless a time limit decides how far the search gets.

    >>> from sparemesh_topologies import load_network
    >>> polska = load_network("sndlib/polska").with_full_mesh()
    >>> plan(polska, search=Search(bound=True)).proof.gap < 0.03
    True
    """
    search = search or Search()
    planner = _Planner(network, protection, search, seed)
    if planner.crowded_out():
        note("crowded")
    if search.method == "anneal":
        planner.carry_more()
    if search.method != "ns":
        planner.cut_spare()
        planner.admit(list(planner.blocked.values()))
    proof = planner.prove() if search.exact or search.bound else None
    if is_interrupted():
        note("interrupted")
    return with_proof(planner.to_plan(), proof)


def first_fit(network: Network, protection: Protection | None = None, *, seed: int = 0) -> Plan:
    """The plan before any backup is improved: each demand in turn, as the controller routes it."""
    planner = _Planner(network, protection, Search(), seed)
    planner.carry_more()
    planner.admit(list(planner.blocked.values()))
    return planner.to_plan()


class _Planner:
    """Starts with each demand routed in turn, or blocked."""

    def __init__(
        self, network: Network, protection: Protection | None, search: Search, seed: int
    ) -> None:
        self.ledger, self.search, self.seed = Ledger(Topology(network)), search, seed
        self._order = [demand.id for demand in network.demands]
        self.blocked: dict[str, Connection] = {}
        self.is_congested = False
        self.deadline = Deadline(search.time_limit)
        # A proof gets the time limit, and the heuristics before it only their usual effort.
        self.heuristic_deadline = Deadline() if search.exact else self.deadline
        self.admit(with_default_protection(network.demands, protection))

    def to_plan(self) -> Plan:
        return self.ledger.to_plan(self._order, self.blocked.values())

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

    def _route(self, demand: Demand) -> Connection:
        if self.search.method != "ns" or demand.protection.scheme != "shared":
            return route(self.ledger, demand)
        if demand.protection.fraction != 1:
            raise InputError("method ns dedicates whole backups, so it takes no fraction")
        unshared = demand.replace(protection=demand.protection.replace(scheme="dedicated"))
        return route_shortest(self.ledger, unshared, frozenset())

    def crowded_out(self) -> list[Connection]:
        """The blocked demands that rearranging might make room for."""
        blocked = _on_one_path(self.blocked.values())
        return [each for each in blocked if each.reason and each.reason.code == "no_capacity"]

    def carry_more(self) -> None:
        if (waiting := self.crowded_out()) and not is_interrupted():
            _log.info("%d demands do not fit; rearranging to carry more", len(waiting))
            note("searched")
            self.is_congested = True
            carried = _on_one_path(self.ledger.connections.values())
            assignment = self._assignment(carried + waiting, free=True)
            self._commit(minimise_blocking(assignment, self.seed, self.heuristic_deadline))

    def cut_spare(self) -> None:
        search, deadline = self.search, self.heuristic_deadline
        # Tight links have pushed working paths off their shortest, and some may now go back.
        free = search.stretch is not None or self.is_congested
        movable = (
            _on_one_path(self.ledger.connections.values())
            if free
            else sharing_connections(self.ledger)
        )
        if not movable or is_interrupted():
            return
        note("searched")
        assignment = self._assignment(movable, free=free)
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
            proof = prove(self.ledger, deadline if self.search.exact else None)
            # The room that the solver has saved may hold more demands, which need a new proof.
            carried = len(self.ledger.connections)
            self.admit(list(self.blocked.values()) if self.search.exact else ())
            if len(self.ledger.connections) == carried:
                return proof

    def _assignment(self, connections: Sequence[Connection], *, free: bool = False) -> Assignment:
        topology = self.ledger.topology
        options = working_options(topology, connections, self.search.stretch) if free else None
        return Assignment(topology, spare_of(self.ledger), connections, options)

    def _commit(self, assignment: Assignment) -> None:
        removed, added = assignment.changes()
        dropped = {name: self.ledger.connections[name] for name in removed}
        self.ledger.exchange(removed, added)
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
    tiny = Network.parse(
        {
            "nodes": [{"id": "a"}, {"id": "b"}],
            "links": [{"source": "a", "target": "b"}] * 2,
            "demands": demands,
        }
    )
    plan(tiny, search=Search(stretch=1, bound=True) if offline else Search(method="ns"))
    negotiation = Negotiation(Ledger(Topology(tiny), first_fit(tiny).connections), "ssr", seed=0)
    negotiation.try_update(Update(0, negotiation.draft.flows.backups[0, :1].copy()))
