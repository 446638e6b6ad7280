"""What each arc would cost one more connection, given what the ledger already holds."""

from collections.abc import Set

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import to_bits
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.kernels.pair_prices import PairProblem, Terms, backup_weights, working_weights
from sparemesh.kernels.spare import Spare
from sparemesh.model.demand import Demand
from sparemesh.paths.diversity import limits_in

_NO_ARCS = ints(())


def spare_of(ledger: Ledger) -> Spare:
    """The ledger as the kernels see it. `provision` and `shared` are its own arrays, not copies."""
    topology = ledger.topology
    return Spare(ledger.provision, ledger.shared, ledger.room, topology.cost, topology.tie_break)


class LedgerPrices:
    """Weights for a demand's working path and backup, with arcs that lack room forbidden."""

    may_overbook = False

    def __init__(
        self, ledger: Ledger, demand: Demand, unavailable: Set[str], tie_break: float | None = None
    ) -> None:
        topology, spare, protection = ledger.topology, spare_of(ledger), demand.protection
        if tie_break is not None:
            spare = spare._replace(tie_break=tie_break)
        terms = Terms(
            working_bits=to_bits(demand.bandwidth),
            bits=to_bits(demand.promised_bandwidth),
            both_ways=bool(demand.bidirectional),
            shares=protection.scheme == "shared",
            covers_nodes="node" in protection.failures,
            covered=topology.covered(demand),
            unavailable=np.flatnonzero(topology.mask(unavailable)) if unavailable else _NO_ARCS,
        )
        self.limits, ends = limits_in(ledger, demand), topology.ends(demand)
        self.problem = PairProblem(
            topology.arrays, spare, terms, self.limits.bounds, *ends, self.may_overbook
        )

    def working(self) -> Floats:
        return working_weights(self.problem.spare, self.problem.terms, self.may_overbook)

    def backup(self, working_path: Ints, failures: Ints) -> Floats:
        return backup_weights(self.problem, working_path, failures)


class ShortfallPrices(LedgerPrices):
    """Weights that allow full arcs at a price, to find the route that comes nearest to fitting."""

    may_overbook = True
