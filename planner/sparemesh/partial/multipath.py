"""A demand spread over paths, and the connection that holds it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sparemesh.capacity.allocation import least_allocation
from sparemesh.capacity.failover import Lane
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Ints
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Route

DUST = 1e-9


class Share(NamedTuple):
    """What a path holds, working and spare together, as a share of the demand."""

    path: Ints
    held: float


def cost_of(topology: Topology, shares: Iterable[Share]) -> float:
    return float(sum(held * topology.cost[path].sum() for path, held in shares))


def multipath_connection(topology: Topology, demand: Demand, shares: Iterable[Share]) -> Connection:
    """Traffic fills every path to the same degree, so that a failure disturbs little of it."""
    held: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for path, amount in shares:
        if amount > DUST:
            held[topology.links(path)] += amount
    in_use = 1 / sum(held.values())
    lanes = [Lane(links, amount * in_use, amount) for links, amount in held.items()]
    return connection_on_lanes(topology, demand, lanes)


def connection_on_lanes(topology: Topology, demand: Demand, lanes: Sequence[Lane]) -> Connection:
    """The lanes' figures are shares of the demand."""

    def routes(amounts: Iterable[float]) -> list[Route]:
        return [
            Route(links=lane.links, bandwidth=amount * demand.bandwidth)
            for lane, amount in zip(lanes, amounts, strict=True)
            if amount > DUST
        ]

    working = routes(lane.working for lane in lanes)
    backup = routes(lane.held - lane.working for lane in lanes)
    routed = Connection.planned(demand, working, backup)
    return routed.replace(
        allocation=least_allocation(topology, routed), uncovered=topology.uncovered(demand)
    )


def with_allocation(connection: Connection) -> Connection:
    """The connection with the `allocation` that its routes add up to."""
    allocation: defaultdict[str, float] = defaultdict(float)
    for route in connection.working + connection.backup:
        for link in route.links:
            allocation[link] += route.bandwidth
    return connection.replace(allocation=dict(allocation))
