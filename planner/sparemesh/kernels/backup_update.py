"""The exact effect of one backup update, for checking what an agent has proposed."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.compiler import compiled_in_place
from sparemesh.kernels.spare import Flows, Spare, adopt_backup, post, row

ACCEPTED, NO_GAIN, NO_CAPACITY = range(3)


@compiled_in_place
def _value(spare: Spare, prices: Floats, temperature: float, arc: int) -> float:
    highest, total = spare.shared[arc], 0.0
    if temperature == 0:
        return float(prices[arc] * highest)
    for failure in range(len(spare.provision)):
        below = (spare.provision[failure, arc] - highest) / temperature
        total += np.exp(below) if below > -36 else 0.0
    return float(prices[arc] * (highest + temperature * np.log(total)))


@compiled_in_place
def _value_off(
    spare: Spare, prices: Floats, temperature: float, path: Ints, other: Ints, both_ways: bool
) -> float:
    """The value of the arcs that `path` loads and `other` does not."""
    value = 0.0
    for arc in path:
        is_common = False
        for theirs in other:
            is_common |= theirs == arc or (both_ways and theirs == arc ^ 1)
        if not is_common:
            for way in range(1 + both_ways):
                value += _value(spare, prices, temperature, arc ^ way)
    return value


@compiled_in_place
def try_update(
    spare: Spare, flows: Flows, flow: int, new: Ints, prices: Floats, temperature: float
) -> int:
    """Move the flow's backup if it fits there and the objective falls; otherwise change nothing."""
    failures, old = row(flows.failures, flows.choice[flow]), flows.backups[flow, : flows.hops[flow]]
    bits, both_ways = flows.bits[flow], flows.bidirectional[flow]
    before = _value_off(spare, prices, temperature, old, new, both_ways)
    before += _value_off(spare, prices, temperature, new, old, both_ways)
    post(spare, old, failures, -bits, both_ways)
    post(spare, new, failures, bits, both_ways)
    after = _value_off(spare, prices, temperature, old, new, both_ways)
    after += _value_off(spare, prices, temperature, new, old, both_ways)
    # Between paths that cost the same, the shorter wins, as it does in the agents' searches.
    after += (len(new) - len(old)) * spare.tie_break * bits
    verdict = ACCEPTED if after < before * (1 - 1e-13) else NO_GAIN
    for arc in new:
        for way in range(1 + both_ways):
            if spare.shared[arc ^ way] > spare.room[arc ^ way]:
                verdict = NO_CAPACITY
    if verdict == ACCEPTED:
        adopt_backup(flows, flow, new, len(new))
    else:
        post(spare, new, failures, -bits, both_ways)
        post(spare, old, failures, bits, both_ways)
    return verdict
