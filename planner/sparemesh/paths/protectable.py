"""Working paths that leave room for a backup.

The shortest path can be a trap: it may cut every way round although two disjoint paths exist.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.model.demand import Demand
from sparemesh.paths.disjoint import disjoint_sets_for
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.limits import PathLimits

_MOST_TIES = 8


class PathPair(NamedTuple):
    """The backup is empty where no covered failure can hit the working path."""

    working: Ints
    backup: Ints


class Prices(Protocol):
    """A scheme's weight for each arc; infinity forbids the arc."""

    limits: PathLimits

    def working(self) -> Floats: ...

    def backup(self, working_path: Ints, failures: Ints) -> Floats: ...


@dataclass
class PairFinder:
    """The search for one demand's paths.

    Finding a pair that shares no risk group, or that fits on shared spare, is NP-hard. So only
    `most_tries` working paths are tried, and `gave_up` says whether more were left.
    """

    topology: Topology
    demand: Demand
    prices: Prices
    most_tries: int = 20
    gave_up: bool = False

    def __post_init__(self) -> None:
        self._limits = limits = self.prices.limits
        self._weights = self.prices.working()
        if limits.are_any:
            self._weights[limits.closed_to_working] = np.inf

    def shortest_protectable(self) -> PathPair | None:
        """The pinned or else the shortest working path that has a backup, with that backup.

        For link and node failures a pair is always found if two disjoint paths have room.
        """
        if self.demand.working_path is not None:
            pinned = self.topology.arcs(self.demand.source, self.demand.working_path)
            return self._protect_if_allowed(pinned)
        shortest = self._limits.shortest_working(self._weights)
        if not len(shortest):
            return None
        if pair := self.protect(shortest):
            return pair
        failures = self.topology.failures_hitting(self.demand, shortest)
        if any(self._defeats(shortest, failure) for failure in failures.tolist()):
            return None
        pairs = map(self.protect, self._alternatives(shortest))
        return next(filter(None, pairs), None) or self.least_total()

    def least_total(self) -> PathPair | None:
        """A pair made from the two disjoint paths of least total weight."""
        sets = disjoint_sets_for(self.topology, self.demand, self._weights, 2)
        pairs = map(self._protect_if_allowed, sets[1] if len(sets) == 2 else ())
        return next(filter(None, pairs), None)

    def cheapest_tie(self, pair: PathPair) -> PathPair:
        """Of a few working paths that cost the same as this one, that whose backup costs least."""
        topology, weights = self.topology, self._weights
        cost, weight = topology.cost[pair.working].sum(), weights[pair.working].sum()
        # A path of the same cost may have more hops, each with a tie break in both directions.
        limit = weight + 2 * topology.tie_break * len(topology.node_ids)
        paths = k_shortest_paths(topology, weights, topology.ends(self.demand), _MOST_TIES, limit)
        ties = (
            self._protect_if_allowed(path)
            for path in paths
            if topology.cost[path].sum() <= cost * (1 + 1e-12)
            and not np.array_equal(path, pair.working)
        )
        if not (rivals := list(filter(None, ties))):
            return pair
        return min((pair, *rivals), key=self._price)

    def protect(self, working_path: Ints) -> PathPair | None:
        """This working path with its cheapest backup, if it has one."""
        failures = self.topology.failures_hitting(self.demand, working_path)
        if not len(failures):
            return PathPair(working_path, ints(()))
        backup = self._backup(working_path, failures)
        return PathPair(working_path, backup) if len(backup) else None

    def _protect_if_allowed(self, path: Ints) -> PathPair | None:
        is_open = np.isfinite(self._weights[path]).all() and self._limits.allows_working(path)
        return self.protect(path) if is_open else None

    def _backup(self, working_path: Ints, failures: Ints) -> Ints:
        return self._limits.shortest_backup(self.prices.backup(working_path, failures), failures)

    def _price(self, pair: PathPair) -> float:
        failures = self.topology.failures_hitting(self.demand, pair.working)
        added = self.prices.backup(pair.working, failures)[pair.backup].sum()
        return round(float(self._weights[pair.working].sum() + added), 9)

    def _shortest_avoiding(self, failures: frozenset[int]) -> Ints:
        closed = self.topology.tabu(list(failures))
        return self._limits.shortest_working(np.where(closed, np.inf, self._weights))

    def _has_backup(self, working_path: Ints, failures: list[int]) -> bool:
        return len(self._backup(working_path, ints(failures))) > 0

    def _defeats(self, working_path: Ints, failure: int) -> bool:
        """Whether no working path can avoid this failure, and no backup can survive it."""
        avoidable = len(self._shortest_avoiding(frozenset([failure])))
        return not avoidable and not self._has_backup(working_path, [failure])

    def _alternatives(self, trap: Ints) -> Iterator[Ints]:
        """Other working paths, shortest first; the caller resumes after each that is a trap too.

        A trap's failures hold a few that between them close every backup. Any path that is hit
        by all of those is a trap as well, so the search branches on which of them to avoid.
        """
        avoided: frozenset[int] = frozenset()
        seen = {avoided}
        queue: list[tuple[float, int, frozenset[int], Ints]] = []
        for _ in range(self.most_tries):
            for failure in self._culprits(trap):
                branch = avoided | {failure}
                if branch not in seen:
                    seen.add(branch)
                    if len(path := self._shortest_avoiding(branch)):
                        heapq.heappush(queue, (self._weights[path].sum(), len(seen), branch, path))
            if not queue:
                return
            _, _, avoided, trap = heapq.heappop(queue)
            yield trap
        self.gave_up = True

    def _culprits(self, trap: Ints) -> list[int]:
        """A set of the trap's failures that leaves no backup, and has none to spare."""
        culprits: list[int] = self.topology.failures_hitting(self.demand, trap).tolist()
        for failure in list(culprits):
            others = [other for other in culprits if other != failure]
            if not self._has_backup(trap, others):
                culprits = others
        return culprits
