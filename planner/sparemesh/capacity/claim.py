"""What one connection holds on the network, whichever scheme routed it."""

from collections.abc import Set
from dataclasses import dataclass
from itertools import compress, takewhile

import numpy as np

from sparemesh.capacity.channels import ChannelUse, channel_uses, protected_links
from sparemesh.capacity.failover import switches_over, turning_back
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_bits
from sparemesh.kernels.arrays import Ints, ints
from sparemesh.model.plan import Connection, Route


@dataclass(frozen=True, slots=True)
class Load:
    """The same number of bits a second on each of some distinct arcs."""

    arcs: Ints
    bits: int


@dataclass(frozen=True, slots=True)
class Claim:
    """Capacity in the three forms that the ledger knows.

    `working` carries traffic. `dedicated` stands by for this connection alone. `shared` is needed
    only under `failures`, so it is this connection's part of G: the paper's G^r.
    A DiR connection also holds `channels`, and its backup is among those alone.
    """

    working: tuple[Load, ...]
    dedicated: tuple[Load, ...]
    shared: tuple[Load, ...]
    failures: Ints
    channels: tuple[ChannelUse, ...] = ()

    @property
    def unshared(self) -> tuple[Load, ...]:
        """What is held whether or not anything fails."""
        return self.working + self.dedicated

    @property
    def working_arcs(self) -> Ints:
        return _joined(self.working)

    @property
    def arcs(self) -> Ints:
        return np.concatenate((self.working_arcs, self.standby_arcs))

    @property
    def standby_arcs(self) -> Ints:
        if self.channels:
            return ints(use.arc for use in self.channels if not use.is_working)
        return _joined((*self.dedicated, *self.shared))

    def traffic(self, arc_count: int) -> Ints:
        """The working load on each arc."""
        bits = np.zeros(arc_count, dtype=np.int64)
        for load in self.working:
            bits[load.arcs] += load.bits
        return bits


NO_CLAIM = Claim((), (), (), ints(()))


def claim_of(topology: Topology, connection: Connection, dead: Set[str] = frozenset()) -> Claim:
    """Where `dead` links have made the ingress switch over, the spare in use counts as working.

    The working path is still held then, since the ingress goes back to it by itself.
    """
    claim = _planned_claim(topology, connection)
    if not dead or not switches_over(connection, dead):
        return claim
    if not claim.shared and not claim.channels:
        return Claim(claim.unshared, (), (), ints(()))
    (backup,) = connection.backup
    reached = _reach(topology, connection, backup.links, dead)
    if claim.shared:
        return Claim((*claim.working, Load(ints(reached), claim.shared[0].bits)), (), (), ints(()))
    uses = tuple(
        use._replace(is_working=True, promised=frozenset())
        for use in claim.channels
        if use.is_working or use.arc in reached
    )
    return Claim(_loads_of(uses), (), (), ints(()), uses)


def _reach(
    topology: Topology, connection: Connection, links: tuple[str, ...], dead: Set[str]
) -> list[int]:
    """The arcs that packets cross on a backup, from each diverted ingress up to a dead link."""
    forward = topology.arcs(connection.source, links)
    ways = (forward, forward[::-1] ^ 1)[: 1 + connection.bidirectional]
    is_alive = ~topology.mask(dead)
    diverted = compress(ways, turning_back(connection, connection.working[0].links, dead))
    return [arc for way in diverted for arc in takewhile(is_alive.__getitem__, way.tolist())]


def _planned_claim(topology: Topology, connection: Connection) -> Claim:
    if connection.protection.scheme == "dir":
        return _claim_of_channels(topology, connection)

    def load(route: Route) -> Load:
        arcs = topology.arcs(connection.source, route.links)
        if connection.bidirectional:
            arcs = np.concatenate((arcs, arcs ^ 1))
        return Load(arcs, to_bits(route.bandwidth))

    working = tuple(map(load, connection.working))
    backup = tuple(map(load, connection.backup))
    failures = topology.failures_hitting(connection, _joined(working))
    if connection.protection.scheme == "partial" and connection.allocation is not None:
        return Claim(
            working,
            _beyond(working, _joined(working + backup), topology, connection.allocation),
            (),
            failures,
        )
    if connection.protection.scheme == "shared":
        return Claim(working, (), backup, failures)
    return Claim(working, backup, (), failures)


def _beyond(
    working: tuple[Load, ...], crossed: Ints, topology: Topology, allocation: dict[str, float]
) -> tuple[Load, ...]:
    """What an allocation holds beyond the working load, in the directions that routes take."""
    spare: dict[int, int] = {}
    in_use = set(crossed.tolist())
    for link, mbits in allocation.items():
        arcs = {2 * topology.link_number[link], 2 * topology.link_number[link] + 1}
        spare |= dict.fromkeys(arcs & in_use or arcs, to_bits(mbits))
    for load in working:
        for arc in spare.keys() & load.arcs.tolist():
            spare[arc] -= load.bits
    amounts = sorted({bits for bits in spare.values() if bits > 0})
    return tuple(Load(ints(arc for arc in spare if spare[arc] == bits), bits) for bits in amounts)


def _claim_of_channels(topology: Topology, connection: Connection) -> Claim:
    uses = channel_uses(topology, connection)
    return Claim(_loads_of(uses), (), (), ints(protected_links(topology, connection)), uses)


def _loads_of(uses: tuple[ChannelUse, ...]) -> tuple[Load, ...]:
    return tuple(Load(ints([use.arc]), use.bits) for use in uses if use.is_working)


def _joined(loads: tuple[Load, ...]) -> Ints:
    return np.concatenate([load.arcs for load in loads]) if loads else ints(())
