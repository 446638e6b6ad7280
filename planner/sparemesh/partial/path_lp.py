"""The best spread over given paths, where capacities or risk groups defeat the closed forms."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import to_bits
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.model.demand import Demand
from sparemesh.partial.multipath import Share
from sparemesh.paths.limits import PathLimits
from sparemesh.solver import Program


def room_for(ledger: Ledger, demand: Demand) -> Floats:
    """Each arc's free capacity, as a share of the demand."""
    free = np.maximum(ledger.free, 0)
    if demand.avoid:
        free[PathLimits(ledger.topology, demand).avoided] = 0
    if demand.bidirectional:
        free = free.reshape(-1, 2).min(axis=1).repeat(2)
    return free / to_bits(demand.bandwidth)


class PathPool:
    """Distinct paths for one demand, with those that fail together and those that share an arc."""

    def __init__(self, ledger: Ledger, limits: PathLimits, paths: Iterable[Ints]) -> None:
        demand = limits.demand
        topology, room = ledger.topology, room_for(ledger, demand)
        self.paths = list({path.tobytes(): path for path in paths}.values())
        self.may_carry = np.array(list(map(limits.allows_working, self.paths)), dtype=np.bool_)
        self.may_stand_by = [limits.allows_backup(path, ints(())) for path in self.paths]
        self.costs = np.array([topology.weights[path].sum() for path in self.paths])
        self._fraction = demand.protection.fraction
        victims: defaultdict[int, set[int]] = defaultdict(set)
        riders: defaultdict[int, list[int]] = defaultdict(list)
        for number, path in enumerate(self.paths):
            for failure in topology.failures_hitting(demand, path).tolist():
                victims[failure].add(number)
            for arc in path.tolist():
                riders[arc & ~1 if demand.bidirectional else arc].append(number)
        everyone = frozenset(range(len(self.paths)))
        self.survivors = {frozenset(lost): everyone - lost for lost in victims.values()}
        self._rooms = [(ints(numbers), room[arc]) for arc, numbers in riders.items()]

    def program(self) -> tuple[Program, Ints]:
        """LP_PP on these paths, and its columns: what each path holds."""
        program = Program()
        held = program.add_columns(self.costs / self.costs.min())
        program.add_row(held, lower=1)
        for survivors in self.survivors.values():
            program.add_row(survivors, lower=self._fraction)
        for riders, room in self._rooms:
            if room < len(riders):
                program.add_row(riders, upper=room)
        return program, held


def best_shares(ledger: Ledger, demand: Demand, paths: Iterable[Ints]) -> list[Share] | None:
    """The cheapest holdings that carry the demand, and q of it after any covered failure."""
    pool = PathPool(ledger, PathLimits(ledger.topology, demand), paths)
    values = pool.program()[0].solve().values if pool.paths else None
    return None if values is None else list(map(Share, pool.paths, values.tolist()))
