"""A demand's `limits`, `avoid` and `backup_path`, in the terms of path searches."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Flags, Floats, Ints, ints
from sparemesh.kernels.limited_path import Budget, lightest_path
from sparemesh.kernels.pair_prices import Bounds
from sparemesh.model.demand import Demand
from sparemesh.model.limits import DELAY_SLACK, Limits
from sparemesh.model.plan import Connection

BOUNDLESS = Budget(math.inf, math.inf)
_NO_BOUNDS = Bounds(ints(()), ints(()), ints(()), BOUNDLESS, BOUNDLESS, math.inf)
_NO_LIMITS = Limits()


class Excess(NamedTuple):
    """What some routes have of a key of `limits`."""

    key: str
    value: float
    limit: float

    def __str__(self) -> str:
        role = "backup" if self.key.startswith("backup") else "working path"
        unit = {"hops": "hops", "ms": "ms", "stretch": "times the length of the shortest"}
        what = unit[self.key.rpartition("_")[2]]
        return f"its {role} has {self.value:g} {what}, and limits.{self.key} is {self.limit:g}"


class PathLimits:
    """What one demand's routes must keep to. `apart` closes further arcs to its working paths."""

    def __init__(self, topology: Topology, demand: Demand, apart: Flags | None = None) -> None:
        self.topology, self.demand, self._apart = topology, demand, apart
        self.limits = demand.limits or _NO_LIMITS
        self.are_any = demand.is_limited or apart is not None
        self.working_budget = _budget(self.limits.hops, self.limits.delay_ms)

    @cached_property
    def avoided(self) -> Flags:
        return self.topology.mask(self.topology.index.avoided(self.demand.avoid))

    @cached_property
    def closed_to_working(self) -> Flags:
        topology, closed = self.topology, self.avoided
        if self.demand.backup_path:
            closed = closed | topology.tabu(topology.failures_hitting(self.demand, self.pin))
        return closed if self._apart is None else closed | self._apart

    @cached_property
    def closed_to_backup(self) -> Flags:
        if not self.demand.backup_path:
            return self.avoided
        closed = np.ones(self.topology.arc_count, dtype=np.bool_)
        closed[self.pin] = self.avoided[self.pin]
        return closed

    @cached_property
    def pin(self) -> Ints:
        return self.topology.arcs(self.demand.source, self.demand.backup_path or ())

    @property
    def bounds(self) -> Bounds:
        """All of them, for the compiled search."""
        if not self.are_any:
            return _NO_BOUNDS
        closed = self.closed_to_working, self.closed_to_backup, self.avoided
        to_working, to_backup, avoided = map(np.flatnonzero, closed)
        return Bounds(to_working, to_backup, avoided, self.working_budget, *self._of_backups)

    def backup_budget(self, failures: Ints) -> Budget:
        """For a backup that is needed under these failures."""
        budget, stretch = self._of_backups
        if stretch == math.inf:
            return budget
        return Budget(budget.hops, min(budget.delay, stretch * self._shortest_round(failures)))

    def shortest_working(self, weights: Floats) -> Ints:
        if self.are_any:
            weights = np.where(self.closed_to_working, np.inf, weights)
        return self._shortest(weights, self.working_budget)

    def shortest_backup(self, weights: Floats, failures: Ints) -> Ints:
        """The weights must close the links of these failures already."""
        if not self.are_any:
            return self._shortest(weights, BOUNDLESS)
        weights = np.where(self.closed_to_backup, np.inf, weights)
        return self._shortest(weights, self.backup_budget(failures))

    def allows_working(self, path: Ints) -> bool:
        return not self.are_any or self._allows(path, self.closed_to_working, self.working_budget)

    def allows_backup(self, path: Ints, failures: Ints) -> bool:
        return not self.are_any or self._allows(
            path, self.closed_to_backup, self.backup_budget(failures)
        )

    def allows(self, connection: Connection) -> bool:
        if not self.are_any:
            return True
        working, backup, failures = self._paths_of(connection)
        return all(map(self.allows_working, working)) and all(
            self.allows_backup(path, failures) for path in backup
        )

    def excesses(self, connection: Connection) -> Iterator[Excess]:
        """The keys of `limits` that these routes are beyond."""
        for key, value in self.measure(connection).items() if self.demand.limits else ():
            limit = getattr(self.limits, key)
            if limit is not None and value > limit * (1 + DELAY_SLACK):
                yield Excess(key, value, limit)

    def measure(self, connection: Connection) -> dict[str, float]:
        """For each key of `limits`, the least value that allows these routes."""
        working, backup, failures = self._paths_of(connection)
        delay, backup_delay = (
            max((float(self.topology.delays[path].sum()) for path in paths), default=0.0)
            for paths in (working, backup)
        )
        shortest = self._shortest_round(failures) if backup_delay else 0.0
        return {
            "hops": max(map(len, working), default=0),
            "delay_ms": delay,
            "backup_hops": max(map(len, backup), default=0),
            "backup_delay_ms": backup_delay,
            "backup_stretch": backup_delay / (shortest or 1e-6),
        }

    @cached_property
    def _of_backups(self) -> tuple[Budget, float]:
        limits = self.limits
        stretch = (limits.backup_stretch or math.inf) * (1 + DELAY_SLACK)
        return _budget(limits.backup_hops, limits.backup_delay_ms), stretch

    def _paths_of(self, connection: Connection) -> tuple[list[Ints], list[Ints], Ints]:
        """Split traffic has no one path to keep clear of, so its backups may be on any."""
        topology = self.topology
        working, backup = (
            [topology.arcs(connection.source, route.links) for route in routes]
            for routes in (connection.working, connection.backup)
        )
        if len(working) != 1:
            return working, backup, ints(())
        return working, backup, topology.failures_hitting(self.demand, working[0])

    def _allows(self, path: Ints, closed: Flags, budget: Budget) -> bool:
        is_short = len(path) <= budget.hops and self.topology.delays[path].sum() <= budget.delay
        return bool(is_short and not closed[path].any())

    def _shortest_round(self, failures: Ints) -> float:
        topology = self.topology
        delays = np.where(self.avoided | topology.tabu(failures), np.inf, topology.delays)
        return float(delays[self._shortest(delays, BOUNDLESS)].sum())

    def _shortest(self, weights: Floats, budget: Budget) -> Ints:
        topology, (source, target) = self.topology, self.topology.ends(self.demand)
        return lightest_path(topology.graph, weights, source, target, topology.delays, budget)


def _budget(hops: int | None, delay: float | None) -> Budget:
    most = math.inf if delay is None else delay * (1 + DELAY_SLACK)
    return Budget(math.inf if hops is None else float(hops), most)
