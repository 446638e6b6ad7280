"""What each arc would cost one more demand's working path or backup, and what it may not take."""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Flags, Floats, Ints, TopologyArrays
from sparemesh.kernels.compiler import compiled, subroutine
from sparemesh.kernels.limited_path import Budget
from sparemesh.kernels.spare import Spare, forbid, link_metric, spare_needed

_BOUNDLESS_ROOM = 2**63 - 1


class Terms(NamedTuple):
    """A demand of `working_bits`, of which `bits` must survive each failure that is `covered`.

    Its backup holds spare of its own unless it `shares`. No path may take an `unavailable` arc.
    """

    working_bits: int
    bits: int
    both_ways: bool
    shares: bool
    covers_nodes: bool
    covered: Flags
    unavailable: Ints


class Bounds(NamedTuple):
    """Its limits. A backup's delay is also at most `stretch` times the least off `avoided` arcs."""

    closed_to_working: Ints
    closed_to_backup: Ints
    avoided: Ints
    working: Budget
    backup: Budget
    stretch: float


class PairProblem(NamedTuple):
    """An arc that lacks room is forbidden, or with `may_overbook` dearer than any path."""

    topology: TopologyArrays
    spare: Spare
    terms: Terms
    bounds: Bounds
    source: int
    target: int
    may_overbook: bool


@compiled
def working_weights(spare: Spare, terms: Terms, may_overbook: bool) -> Floats:
    needed = spare.shared.copy()
    for arc in range(len(needed)):
        needed[arc] += terms.working_bits
    return _weights(spare, terms, needed, terms.working_bits, may_overbook)


@compiled
def backup_weights(problem: PairProblem, working: Ints, failures: Ints) -> Floats:
    """For a backup of this working path that is needed under these failures."""
    spare, terms = problem.spare, problem.terms
    needed, room = spare.shared.copy(), spare.room.copy()
    if terms.shares:
        spare_needed(spare.provision, failures, terms.bits, needed)
    else:
        for arc in range(len(needed)):
            needed[arc] += terms.bits
    # A backup may run beside its working path on links whose failure is not covered.
    for arc in working:
        for way in range(1 + terms.both_ways):
            room[arc ^ way] -= terms.working_bits
    beside = Spare(spare.provision, spare.shared, room, spare.cost, spare.tie_break)
    weights = _weights(beside, terms, needed, terms.bits, problem.may_overbook)
    forbid(problem.topology.failure_links, failures, weights)
    return weights


@subroutine
def _weights(spare: Spare, terms: Terms, needed: Ints, bits: int, may_overbook: bool) -> Floats:
    weights, room = np.empty(len(needed)), spare.room
    if may_overbook:
        room = np.full(len(needed), _BOUNDLESS_ROOM)
    allowed = Spare(spare.provision, spare.shared, room, spare.cost, spare.tie_break)
    link_metric(allowed, needed, bits, terms.both_ways, weights)
    close(weights, terms.unavailable)
    if may_overbook:
        outweighs_any_path = spare.cost.sum() + 1
        for arc in range(len(weights)):
            back = arc ^ 1 if terms.both_ways else arc
            shortfall = max(needed[arc] - spare.room[arc], needed[back] - spare.room[back])
            if shortfall > 0:
                weights[arc] += (1 + shortfall / max(bits, 1)) * outweighs_any_path
    return weights


@subroutine
def close(weights: Floats, arcs: Ints) -> None:
    for arc in arcs:
        weights[arc] = np.inf
