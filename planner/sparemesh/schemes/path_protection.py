"""One working path and at most one backup: the schemes none, dedicated and shared."""

from collections.abc import Set

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.pair_search import LAST_TRIES
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Route
from sparemesh.paths.protectable import PairFinder, PathPair
from sparemesh.schemes.prices import LedgerPrices, ShortfallPrices
from sparemesh.schemes.refusals import noting_unavailable, structural_refusal


def route_shortest(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
    """The shortest working path that can be protected, and the backup that adds least spare.

    For a shared demand this is the first step of SSR; `sparemesh.sharing` takes the later ones.
    """
    if demand.is_local:
        return Connection.planned(demand, [Route(links=(), bandwidth=demand.bandwidth)])
    finder = PairFinder(ledger.topology, demand, LedgerPrices(ledger, demand, unavailable))
    return connection_on(ledger.topology, demand, _found(finder, ledger, unavailable))


def route_shared(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
    """The same, but among equally short working paths the one that adds least."""
    finder = PairFinder(ledger.topology, demand, LedgerPrices(ledger, demand, unavailable))
    pair = _found(finder, ledger, unavailable)
    if demand.working_path is None and len(pair.backup):
        pair = finder.cheapest_tie(pair)
    return connection_on(ledger.topology, demand, pair)


def route_dedicated(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
    """The two paths of least total cost, since both are paid for in full."""
    topology = ledger.topology
    finder = PairFinder(topology, demand, LedgerPrices(ledger, demand, unavailable))
    pairs = [_found(finder, ledger, unavailable)]
    if demand.working_path is None and (rival := finder.least_total()):
        pairs.append(rival)
    cheapest = min(pairs, key=lambda pair: sum(topology.cost[path].sum() for path in pair))
    return connection_on(topology, demand, cheapest)


def connection_on(topology: Topology, demand: Demand, pair: PathPair) -> Connection:
    working = Route(links=topology.links(pair.working), bandwidth=demand.bandwidth)
    backup = Route(links=topology.links(pair.backup), bandwidth=demand.promised_bandwidth)
    routed = Connection.planned(demand, [working], [backup] if backup.links else [])
    uncovered = topology.uncovered(demand)
    return routed if uncovered is None else routed.replace(uncovered=uncovered)


def _found(finder: PairFinder, ledger: Ledger, unavailable: Set[str]) -> PathPair:
    """The search's pair, or else a refusal that blames capacity only if more would help."""
    if pair := finder.shortest_protectable():
        return pair
    topology, demand = ledger.topology, finder.demand
    relaxed = PairFinder(topology, demand, ShortfallPrices(ledger, demand, unavailable), LAST_TRIES)
    nearest = relaxed.shortest_protectable()
    if nearest is None:
        refusal = structural_refusal(topology, demand, unavailable, gave_up=relaxed.gave_up)
    elif shortage := ledger.shortage(connection_on(topology, demand, nearest)):
        refusal = shortage
    else:
        return nearest
    raise noting_unavailable(refusal, unavailable)
