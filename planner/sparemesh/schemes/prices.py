"""What each arc would cost one more connection, given what the ledger already holds."""

from collections.abc import Set

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import UNLIMITED, to_bits
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.spare import Spare, forbid, link_metric, spare_needed
from sparemesh.model.demand import Demand
from sparemesh.paths.diversity import limits_in


def spare_of(ledger: Ledger) -> Spare:
    """The ledger as the kernels see it. `provision` and `shared` are its own arrays, not copies."""
    topology = ledger.topology
    return Spare(ledger.provision, ledger.shared, ledger.room, topology.cost, topology.tie_break)


class LedgerPrices:
    """Weights for a demand's working path and backup, with arcs that lack room forbidden."""

    def __init__(
        self, ledger: Ledger, demand: Demand, unavailable: Set[str], tie_break: float | None = None
    ) -> None:
        self.limits = limits_in(ledger, demand)
        self._topology = ledger.topology
        self._demand = demand
        self._spare = spare_of(ledger)
        if tie_break is not None:
            self._spare = self._spare._replace(tie_break=tie_break)
        self._unavailable = ledger.topology.mask(unavailable)

    def working(self) -> Floats:
        bits = to_bits(self._demand.bandwidth)
        return self._weights(self._spare, self._spare.shared + bits, bits)

    def backup(self, working_path: Ints, failures: Ints) -> Floats:
        bits = to_bits(self._demand.promised_bandwidth)
        needed = self._spare.shared + bits
        if self._demand.protection.scheme == "shared":
            spare_needed(self._spare.provision, failures, bits, needed)
        # A backup may run beside its working path on links whose failure is not covered.
        room = self._spare.room.copy()
        room[working_path] -= to_bits(self._demand.bandwidth)
        if self._demand.bidirectional:
            room[working_path ^ 1] -= to_bits(self._demand.bandwidth)
        weights = self._weights(self._spare._replace(room=room), needed, bits)
        forbid(self._topology.failure_links, failures, weights)
        return weights

    def _weights(self, spare: Spare, needed: Ints, bits: int) -> Floats:
        weights = np.empty(len(needed))
        link_metric(spare, needed, bits, self._demand.bidirectional, weights)
        weights[self._unavailable] = np.inf
        return weights


class ShortfallPrices(LedgerPrices):
    """Weights that allow full arcs at a price, to find the route that comes nearest to fitting."""

    def _weights(self, spare: Spare, needed: Ints, bits: int) -> Floats:
        boundless = spare._replace(room=np.full_like(spare.room, 2 * UNLIMITED - 1))
        shortfall = np.maximum(needed - spare.room, 0) / max(bits, 1)
        if self._demand.bidirectional:
            shortfall = shortfall.reshape(-1, 2).max(axis=1).repeat(2)
        outweighs_any_path = spare.cost.sum() + 1
        penalty: Floats = ((shortfall > 0) + shortfall) * outweighs_any_path
        return super()._weights(boundless, needed, bits) + penalty
