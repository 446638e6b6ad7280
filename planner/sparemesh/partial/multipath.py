"""A demand spread over paths, and the connection that holds it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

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

    def routes(part: float) -> list[Route]:
        scale = part * demand.bandwidth
        return [Route(links=links, bandwidth=amount * scale) for links, amount in held.items()]

    backup = routes(1 - in_use) if 1 - in_use > DUST else []
    routed = Connection.planned(demand, routes(in_use), backup)
    return with_allocation(routed, uncovered=topology.uncovered(demand))


def with_allocation(connection: Connection, **changes: object) -> Connection:
    """The connection with the `allocation` that its routes add up to."""
    allocation: defaultdict[str, float] = defaultdict(float)
    for route in connection.working + connection.backup:
        for link in route.links:
            allocation[link] += route.bandwidth
    return connection.replace(allocation=dict(allocation), **changes)
