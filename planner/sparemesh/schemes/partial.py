"""Scheme partial: a demand spread over several paths, so that a fraction survives any failure."""

from collections.abc import Iterator, Set

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import to_bits
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.partial.dpra import pp_dpra
from sparemesh.partial.multipath import DUST, multipath_connection, with_allocation
from sparemesh.partial.path_lp import best_shares, room_for
from sparemesh.paths.disjoint import disjoint_sets_for
from sparemesh.paths.protectable import PairFinder
from sparemesh.schemes.path_protection import route_shortest
from sparemesh.schemes.prices import ShortfallPrices
from sparemesh.schemes.refusals import noting_unavailable

# Paths are sought among the arcs that have at least each of these shares of the demand free.
_THRESHOLDS = (1, 1 / 2, 1 / 3, 1 / 4, 1 / 8, DUST)


def route_partial(ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
    """Theorem 1 or PP-DPRA where that fits, and otherwise the best spread that does.

    A pinned demand stays on its path, with a backup for the fraction: the paper's 1+q.
    """
    topology = ledger.topology
    if demand.working_path is not None:
        return with_allocation(route_shortest(ledger, demand, unavailable))
    weights = np.where(topology.mask(unavailable), np.inf, topology.weights)
    shares = pp_dpra(topology, demand, weights)
    papers = shares and multipath_connection(topology, demand, shares)
    shortage = None
    if papers and _closed_forms_apply(ledger, demand):
        is_roomy = ledger.free.min() >= to_bits(demand.bandwidth)
        if is_roomy or not (shortage := ledger.shortage(papers)):
            return papers
    if shares := best_shares(ledger, demand, _pool(ledger, demand, weights, unavailable)):
        spread = multipath_connection(topology, demand, shares)
        if not ledger.shortage(spread):
            return spread
    try:
        # One working path and one backup either fit after all, or name what is in the way.
        return with_allocation(route_shortest(ledger, demand, unavailable))
    except RefusalError as refusal:
        raise noting_unavailable(shortage, unavailable) if shortage else refusal from None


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
    finder = PairFinder(topology, demand, ShortfallPrices(ledger, demand, unavailable), 200)
    yield from filter(len, finder.shortest_protectable() or ())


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
