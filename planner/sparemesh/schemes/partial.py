"""Scheme partial: a demand spread over several paths, so that a fraction survives any failure."""

from collections.abc import Iterator, Set

import numpy as np

from sparemesh.capacity.allocation import cost_of_allocation
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_bits
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.pair_search import LAST_TRIES
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.partial.dpra import pp_dpra
from sparemesh.partial.multipath import DUST, multipath_connection, with_allocation
from sparemesh.partial.path_lp import PathPool, room_for
from sparemesh.partial.spread_search import SpreadSearch
from sparemesh.paths.disjoint import disjoint_sets_for
from sparemesh.paths.diversity import limits_in
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.protectable import PairFinder
from sparemesh.schemes.path_protection import route_shortest
from sparemesh.schemes.prices import ShortfallPrices
from sparemesh.schemes.refusals import noting_unavailable
from sparemesh.schemes.switchable import obstacle

# Paths are sought among the arcs that have at least each of these shares of the demand free.
_THRESHOLDS = (1, 1 / 2, 1 / 3, 1 / 4, 1 / 8, DUST)
_SHORTEST_PATHS = 12


def route_partial(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
    """Theorem 1 or PP-DPRA where that fits, and otherwise the best spread that does.

    Whatever it returns keeps its promise in the switches. A pinned demand stays on its path, with
    a backup for the fraction: the paper's 1+q.
    """
    topology = ledger.topology
    if demand.working_path is not None or demand.backup_path:
        return with_allocation(route_shortest(ledger, demand, unavailable))

    def holds(connection: Connection) -> bool:
        is_unfit = obstacle(connection, topology) or ledger.shortage(connection)
        return not is_unfit and limits.allows(connection)

    limits, closed = limits_in(ledger, demand), topology.mask(unavailable)
    weights = np.where(
        closed | limits.avoided if limits.are_any else closed, np.inf, topology.weights
    )
    shares = pp_dpra(topology, demand, weights)
    papers = multipath_connection(topology, demand, shares) if shares else None
    shortage = None
    if papers and _closed_forms_apply(ledger, demand) and limits.allows(papers):
        is_roomy = ledger.free.min() >= to_bits(demand.bandwidth)
        shortage = None if is_roomy else ledger.shortage(papers)
        # Above 1/2 the paths are disjoint and equally full, so whatever is cut, the rest fill
        # evenly. Theorem 1's shortest path may cross its pair, and has to be tried.
        is_even = demand.protection.fraction > 0.5
        if not shortage and (is_even or not obstacle(papers, topology)):
            return papers
    pool = PathPool(ledger, limits, _pool(ledger, demand, weights, unavailable))
    searched = SpreadSearch(topology, demand, pool, holds).cheapest()
    found = [each for each in (searched, papers) if each and holds(each)]
    try:
        # One working path and one backup either fit after all, or name what is in the way.
        found.append(with_allocation(route_shortest(ledger, demand, unavailable)))
    except RefusalError as refusal:
        if not found:
            raise noting_unavailable(shortage, unavailable) if shortage else refusal from None
    costs = [cost_of_allocation(topology, each) for each in found]
    return next(c for c, cost in zip(found, costs, strict=True) if cost <= min(costs) * (1 + 1e-5))


def _closed_forms_apply(ledger: Ledger, demand: Demand) -> bool:
    """They assume that each path can fail, and that no two fail together."""
    kinds = demand.protection.failures
    has_groups = "srlg" in kinds and ledger.topology.failures[-1].kind == "srlg"
    return "link" in kinds and not has_groups


def _pool(ledger: Ledger, demand: Demand, weights: Floats, unavailable: Set[str]) -> Iterator[Ints]:
    topology, room = ledger.topology, room_for(ledger, demand)
    for threshold in _THRESHOLDS:
        roomy = np.where(room >= threshold, weights, np.inf)
        for paths in disjoint_sets_for(topology, demand, roomy):
            yield from paths
    yield from _filling_paths(ledger, demand, weights, room)
    finder = PairFinder(topology, demand, ShortfallPrices(ledger, demand, unavailable), LAST_TRIES)
    yield from filter(len, finder.shortest_protectable() or ())
    yield from _ways_round(topology, demand, np.where(room > DUST, weights, np.inf))


def _ways_round(topology: Topology, demand: Demand, weights: Floats) -> Iterator[Ints]:
    """The few shortest paths, a backup for each, and a way round each risk group that cuts one."""
    ends = topology.ends(demand)
    shortest = k_shortest_paths(topology, weights, ends, _SHORTEST_PATHS)
    yield from shortest
    avoided = [topology.failures_hitting(demand, path).tolist() for path in shortest]
    groups = {each for hits in avoided for each in hits if topology.failures[each].kind == "srlg"}
    for failures in avoided + [[group] for group in sorted(groups)]:
        closed = np.where(topology.tabu(failures), np.inf, weights)
        if len(path := shortest_path(topology.graph, closed, *ends)):
            yield path


def _filling_paths(ledger: Ledger, demand: Demand, weights: Floats, room: Floats) -> Iterator[Ints]:
    """Shortest paths, each filled in turn, which find the ways round a narrow link."""
    topology, left, filled = ledger.topology, np.minimum(room, 1.0), 0.0
    while filled < 2:
        path = shortest_path(
            topology.graph, np.where(left > DUST, weights, np.inf), *topology.ends(demand)
        )
        if not len(path):
            return
        yield path
        filled += (amount := left[path].min())
        left[path] -= amount
