"""What one connection holds on the network, whichever scheme routed it."""

from dataclasses import dataclass

import numpy as np

from sparemesh.arrays import Ints, ints, to_bits
from sparemesh.model.plan import Connection, Route
from sparemesh.topology import Topology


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
    """

    working: tuple[Load, ...]
    dedicated: tuple[Load, ...]
    shared: tuple[Load, ...]
    failures: Ints

    @property
    def arcs(self) -> Ints:
        return _joined((*self.working, *self.dedicated, *self.shared))

    @property
    def standby_arcs(self) -> Ints:
        return _joined((*self.dedicated, *self.shared))


def claim_of(topology: Topology, connection: Connection) -> Claim:
    def load(route: Route) -> Load:
        arcs = topology.arcs(connection.source, route.links)
        if connection.bidirectional:
            arcs = np.concatenate((arcs, arcs ^ 1))
        return Load(arcs, to_bits(route.bandwidth))

    working = tuple(map(load, connection.working))
    backup = tuple(map(load, connection.backup))
    failures = topology.failures_hitting(connection, _joined(working))
    if connection.protection.scheme == "shared":
        return Claim(working, (), backup, failures)
    return Claim(working, backup, (), failures)


def _joined(loads: tuple[Load, ...]) -> Ints:
    return np.concatenate([load.arcs for load in loads]) if loads else ints(())
