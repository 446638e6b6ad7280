"""What the switches do, by themselves, while some links are dead.

Every path of a connection is a lane. Its traffic has a home lane and a fallback. Packets that meet
a dead link turn back, and the ingress switches over to the fallback. Each lane's meter passes no
more than the lane holds.

The schemes, the live ledger, states, recovery, what-if and traces all ask this model. The verifier
and the tests' model of the flow tables do not, and are held against it.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Flags, Floats, ints
from sparemesh.model.plan import Connection

MOST_LANES = 8  # The fallback travels in a label's three traffic-class bits.


class Lane(NamedTuple):
    links: tuple[str, ...]
    working: float
    held: float


def lanes_of(connection: Connection) -> list[Lane]:
    """The working paths in their order, and then any paths that hold only spare."""
    working: defaultdict[tuple[str, ...], float] = defaultdict(float)
    held = working.copy()
    for route in connection.working:
        working[route.links] += route.bandwidth
    for route in connection.working + connection.backup:
        held[route.links] += route.bandwidth
    return [Lane(links, working[links], amount) for links, amount in held.items()]


def shares_of(lanes: Sequence[Lane]) -> dict[tuple[int, int], float]:
    """The Mbit/s that are on each lane and would fall back on each other."""
    shares = {}
    for number, lane in enumerate(lanes):
        others = {n: other for n, other in enumerate(lanes) if n != number}
        apart = {n: other for n, other in others.items() if set(other.links).isdisjoint(lane.links)}
        takers = apart or others
        weights = {n: other.held - other.working for n, other in takers.items()}
        if sum(weights.values()) <= 1e-9 * lane.held:
            weights = {n: other.held for n, other in takers.items()}
        for fallback, weight in weights.items():
            shares[number, fallback] = lane.working * weight / sum(weights.values())
    return shares


def guarded_links(connection: Connection, links: Iterable[str]) -> tuple[str, ...]:
    """The links of a working path at which packets turn back, for the ingress to switch over."""
    if len(connection.working) == 1 and not connection.backup:
        return ()
    return tuple(link for link in links if link not in (connection.unprotected or ()))


def switches_over(connection: Connection, dead: Set[str]) -> bool:
    """Whether an ingress is sending some traffic to its fallback."""
    ways = (turning_back(connection, route.links, dead) for route in connection.working)
    return _is_hit(connection, dead) and any(map(any, ways))


def carrying_lanes(connection: Connection, dead: Set[str]) -> dict[tuple[str, ...], float]:
    """The Mbit/s that arrive over each path in use, when the whole bandwidth is offered."""
    if not _is_hit(connection, dead):
        return {lane.links: lane.working for lane in lanes_of(connection) if lane.working}
    failover = Failover([connection])
    rates = zip(failover.lanes, failover.rates(dead).tolist(), strict=True)
    return {lane.links: mbits for lane, mbits in rates if mbits}


def delivered(connection: Connection, dead: Set[str]) -> float:
    if not _is_hit(connection, dead):
        return sum([route.bandwidth for route in connection.working])
    return sum(carrying_lanes(connection, dead).values())


class Failover:
    """The lanes of any number of connections, in flat arrays: studies try thousands of failures."""

    def __init__(self, connections: Sequence[Connection]) -> None:
        self._connections = connections
        self.lanes: list[Lane] = []
        owners: list[int] = []
        shares: dict[tuple[int, int], float] = {}
        for number, connection in enumerate(connections):
            lanes = [lane for lane in lanes_of(connection) if lane.held]
            own = {(0, 0): lanes[0].working} if len(lanes) == 1 else shares_of(lanes)
            first = len(self.lanes)
            shares |= {(first + a, first + b): mbits for (a, b), mbits in own.items()}
            self.lanes += lanes
            owners += [number] * len(lanes)
        self.owner = ints(owners)
        self._held = np.array([lane.held for lane in self.lanes], dtype=np.float64)
        self._home, self._fallback = ints(a for a, _ in shares), ints(b for _, b in shares)
        self._shares = np.array(list(shares.values()), dtype=np.float64)
        self._lanes_on = _by_link(lane.links for lane in self.lanes)
        self._unguarded_on = _by_link(
            (connections[owner].unprotected or ()) if lane.working else ()
            for lane, owner in zip(self.lanes, owners, strict=True)
        )

    def crossing(self, links: Iterable[str]) -> Flags:
        """For each lane, whether it crosses one of these links."""
        crosses = np.zeros(len(self.lanes), dtype=np.bool_)
        for link in links:
            crosses[self._lanes_on.get(link, [])] = True
        return crosses

    def rates(self, dead: Set[str]) -> Floats:
        """The Mbit/s that pass each lane's meter onto a living path, in all of its directions."""
        is_cut = self.crossing(dead)
        leaves = is_cut.copy()
        for link in dead:
            for lane in self._unguarded_on.get(link, ()):
                connection = self._connections[self.owner[lane]]
                leaves[lane] = all(turning_back(connection, self.lanes[lane].links, dead))
        taken = np.where(leaves[self._home], self._fallback, self._home)
        offered = np.bincount(taken, self._shares, len(self.lanes))
        passed: Floats = np.minimum(offered, self._held) * ~is_cut
        return passed


def _is_hit(connection: Connection, dead: Set[str]) -> bool:
    return any(not dead.isdisjoint(route.links) for route in connection.working)


def turning_back(connection: Connection, links: Sequence[str], dead: Set[str]) -> list[bool]:
    """For each direction, whether the first dead link that its packets meet is a guarded one."""
    if dead.isdisjoint(links):
        return []
    cuts, guarded = [link for link in links if link in dead], guarded_links(connection, links)
    return [link in guarded for link in (cuts[0], cuts[-1])[: 1 + connection.bidirectional]]


def _by_link(links_by_lane: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    lanes = defaultdict(list)
    for lane, links in enumerate(links_by_lane):
        for link in links:
            lanes[link].append(lane)
    return dict(lanes)
