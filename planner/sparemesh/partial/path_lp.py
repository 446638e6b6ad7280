"""The best spread over given paths, where capacities or risk groups defeat the closed forms."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import to_bits
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.model.demand import Demand
from sparemesh.partial.multipath import Share
from sparemesh.solver import Program


def room_for(ledger: Ledger, demand: Demand) -> Floats:
    """Each arc's free capacity, as a share of the demand."""
    free = np.maximum(ledger.free, 0)
    if demand.bidirectional:
        free = free.reshape(-1, 2).min(axis=1).repeat(2)
    return free / to_bits(demand.bandwidth)


def best_shares(ledger: Ledger, demand: Demand, pool: Iterable[Ints]) -> list[Share] | None:
    """The cheapest holdings that carry the demand, and q of it after any covered failure."""
    topology, room = ledger.topology, room_for(ledger, demand)
    paths = list({path.tobytes(): path for path in pool}.values())
    if not paths:
        return None
    program = Program()
    held = program.add_columns([topology.weights[path].sum() for path in paths])
    program.add_row(held, lower=1)
    victims: defaultdict[int, set[int]] = defaultdict(set)
    riders: defaultdict[int, list[int]] = defaultdict(list)
    for number, path in enumerate(paths):
        for failure in topology.failures_hitting(demand, path).tolist():
            victims[failure].add(number)
        for arc in path.tolist():
            riders[arc & ~1 if demand.bidirectional else arc].append(number)
    for lost in set(map(frozenset, victims.values())):
        program.add_row(set(range(len(paths))) - lost, lower=demand.protection.fraction)
    for arc, numbers in riders.items():
        program.add_row(numbers, upper=min(room[arc], 1e9))
    values = program.solve().values
    return None if values is None else list(map(Share, paths, values.tolist()))
