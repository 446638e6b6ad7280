"""What one connection holds on the network, whichever scheme routed it."""

from dataclasses import dataclass

import numpy as np

from sparemesh.capacity.channels import ChannelUse, channel_uses, protected_links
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
    def arcs(self) -> Ints:
        return np.concatenate((_joined(self.working), self.standby_arcs))

    @property
    def standby_arcs(self) -> Ints:
        if self.channels:
            return ints(use.arc for use in self.channels if not use.is_working)
        return _joined((*self.dedicated, *self.shared))


def claim_of(topology: Topology, connection: Connection) -> Claim:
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
    working = tuple(Load(ints([use.arc]), use.bits) for use in uses if use.is_working)
    return Claim(working, (), (), ints(protected_links(topology, connection)), uses)


def _joined(loads: tuple[Load, ...]) -> Ints:
    return np.concatenate([load.arcs for load in loads]) if loads else ints(())
