"""The optimum of LP_PP, by generating cuts.

The paper's model has a flow for each failure. By the max-flow min-cut theorem, it is enough to ask
that each cut between the ends holds the demand, and q of it without any one failure's links. Few
of those cuts matter, and they are added as they are found short.
"""

from collections.abc import Iterator

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Flags, Floats, Ints, ints, rows_of
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.max_flow import push_flow, violated_cuts
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Route
from sparemesh.partial.multipath import DUST, cost_of, multipath_connection
from sparemesh.partial.path_lp import best_shares, room_for
from sparemesh.solver import Program


def optimal_connection(ledger: Ledger, demand: Demand) -> Connection | None:
    """The cheapest connection for an unpinned demand in the ledger's free capacity, if any fits."""
    topology = ledger.topology
    held = optimal_holdings(topology, demand, room_for(ledger, demand))
    if held is None:
        return None
    flows = [
        list(_paths_of_flow(topology, demand, held, *case))
        for case in _cases(topology, demand, held)
    ]
    least = float(topology.cost @ held) / (1 + demand.bidirectional)
    # Often paths with holdings of their own do as well, and those the switches can carry.
    shares = best_shares(ledger, demand, (path for flow in flows for path, _ in flow))
    if shares and cost_of(topology, shares) <= least * (1 + 1e-7):
        return multipath_connection(topology, demand, shares)

    most: dict[tuple[str, ...], float] = {}
    for path, amount in (part for flow in flows[1:] for part in flow):
        links = topology.links(path)
        most[links] = max(most.get(links, 0.0), amount)
    scale = demand.bandwidth
    working = [Route(links=topology.links(path), bandwidth=part * scale) for path, part in flows[0]]
    backup = [Route(links=links, bandwidth=amount * scale) for links, amount in most.items()]
    on_links = held.reshape(-1, 2).max(axis=1)
    used = {link for route in working + backup for link in route.links}
    allocation = {
        name: float(on_links[n] * scale) for n, name in enumerate(topology.link_ids) if name in used
    }
    return Connection.planned(demand, working, backup).replace(
        allocation=allocation, uncovered=topology.uncovered(demand)
    )


def optimal_holdings(topology: Topology, demand: Demand, room: Floats) -> Floats | None:
    """The share of the demand to hold on each arc: the paper's w + s.

    A bidirectional demand holds the same both ways, so one variable serves both arcs of a link.
    """
    graph, fold = topology.graph, int(demand.bidirectional)
    program = Program()
    costs = (topology.cost + 1e-3 * topology.tie_break)[:: 1 + fold]
    program.add_columns(costs, upper=np.minimum(room, 1)[:: 1 + fold])
    tails = graph.head[np.arange(topology.arc_count) ^ 1]
    known: set[bytes] = set()

    def require(side: Flags) -> None:
        crossing = np.flatnonzero(side[tails] & ~side[graph.head])
        program.add_row(crossing >> fold, lower=1)
        for failure in topology.failures_hitting(demand, crossing).tolist():
            lost = topology.failures[failure].links
            left = [arc >> fold for arc in crossing.tolist() if arc >> 1 not in lost]
            program.add_row(left, lower=demand.protection.fraction)

    held = np.zeros(topology.arc_count)
    while True:
        losses, needs = zip(*_cases(topology, demand, held), strict=True)
        sides = violated_cuts(graph, held, rows_of(losses), np.array(needs), *topology.ends(demand))
        fresh = {key: side for side in sides if (key := side.tobytes()) not in known}
        if not fresh:
            return held
        known.update(fresh)
        for side in fresh.values():
            require(side)
        values = program.solve(presolve="off", primal_feasibility_tolerance=1e-9).values
        if values is None:
            return None
        held = np.where(values > DUST, values, 0.0).repeat(1 + fold)


def _cases(topology: Topology, demand: Demand, held: Floats) -> Iterator[tuple[Ints, float]]:
    """The links lost and the share needed: with no failure, and with each that would hurt."""
    yield ints(()), 1.0
    for failure in topology.failures_hitting(demand, np.flatnonzero(held)).tolist():
        yield ints(topology.failures[failure].links), demand.protection.fraction


def _paths_of_flow(
    topology: Topology, demand: Demand, held: Floats, lost: Ints, need: float
) -> Iterator[tuple[Ints, float]]:
    capacity = held.copy()
    capacity[2 * lost] = capacity[2 * lost + 1] = 0
    residual = capacity.copy()
    push_flow(topology.graph, residual, *topology.ends(demand), need)
    flow = capacity - residual
    while len(
        path := shortest_path(
            topology.graph, np.where(flow > DUST, 1.0, np.inf), *topology.ends(demand)
        )
    ):
        amount = float(flow[path].min())
        flow[path] -= amount
        yield path, amount
