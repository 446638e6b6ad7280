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
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.model.demand import Demand
from sparemesh.paths.disjoint import disjoint_sets_for


class PathPair(NamedTuple):
    """The backup is empty where no covered failure can hit the working path."""

    working: Ints
    backup: Ints


class Prices(Protocol):
    """A scheme's weight for each arc; infinity forbids the arc."""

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
        self._ends = self.topology.ends(self.demand)
        self._weights = self.prices.working()

    def shortest_protectable(self) -> PathPair | None:
        """The pinned or else the shortest working path that has a backup, with that backup.

        For link and node failures a pair is always found if two disjoint paths have room.
        """
        if self.demand.working_path is not None:
            pinned = self.topology.arcs(self.demand.source, self.demand.working_path)
            return self.protect(pinned) if np.isfinite(self._weights[pinned]).all() else None
        shortest = self._shortest(self._weights)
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
        return next(filter(None, map(self.protect, sets[1])), None) if len(sets) == 2 else None

    def protect(self, working_path: Ints) -> PathPair | None:
        """This working path with its cheapest backup, if it has one."""
        failures = self.topology.failures_hitting(self.demand, working_path)
        if not len(failures):
            return PathPair(working_path, ints(()))
        backup = self._shortest(self.prices.backup(working_path, failures))
        return PathPair(working_path, backup) if len(backup) else None

    def _shortest(self, weights: Floats) -> Ints:
        return shortest_path(self.topology.graph, weights, *self._ends)

    def _shortest_avoiding(self, failures: frozenset[int]) -> Ints:
        return self._shortest(np.where(self.topology.tabu(list(failures)), np.inf, self._weights))

    def _has_backup(self, working_path: Ints, failures: list[int]) -> bool:
        return len(self._shortest(self.prices.backup(working_path, ints(failures)))) > 0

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
