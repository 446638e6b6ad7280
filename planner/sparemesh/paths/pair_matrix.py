"""The candidate path pairs of scheme dir, found when they are first needed.

From Monti, Tacca and Fumagalli, section 3.A (the disjoint path-pair matrix) and section 4 (LB).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.dir_search import Candidates
from sparemesh.paths.disjoint import disjoint_path_sets
from sparemesh.paths.k_shortest import k_shortest_paths


class Pruning(NamedTuple):
    """Both kinds take the `k1` shortest working paths.

    For each, `dpm` takes the `k2` shortest paths that avoid it, and `lb` the other working paths
    that do.
    """

    kind: Literal["dpm", "lb"] = "dpm"
    k1: int = 20
    k2: int = 10


class PathPairMatrix:
    """All node pairs' candidates in one pool of numbered paths, which only grows."""

    def __init__(self, topology: Topology, pruning: Pruning, closed: frozenset[str]) -> None:
        self._topology = topology
        self._pruning = pruning
        self._weights = np.where(topology.mask(closed), np.inf, topology.weights)
        self._rows: dict[tuple[int, int], range] = {}
        self._pinned: dict[bytes, range] = {}
        self._count = 0
        self.candidates = Candidates(*(np.zeros(1, dtype=np.int64) for _ in Candidates._fields))

    def path(self, number: int) -> Ints:
        start = self.candidates.start
        return self.candidates.arcs[start[number] : start[number + 1]]

    def working_paths(self, source: int, target: int) -> range:
        if (source, target) not in self._rows:
            paths = k_shortest_paths(
                self._topology, self._weights, (source, target), self._pruning.k1
            )
            if not any(self._has_backup(path, source, target) for path in paths):
                paths += self._way_out_of_traps(source, target)
            self._rows[source, target] = self._store(paths)
        return self._rows[source, target]

    def pinned(self, path: Ints) -> range:
        """The one row for a working path that the user has chosen; none if it is closed."""
        if path.tobytes() not in self._pinned:
            is_open = np.isfinite(self._weights[path]).all()
            self._pinned[path.tobytes()] = self._store([path] if is_open else [])
        return self._pinned[path.tobytes()]

    def backups(self, working: int) -> range:
        if self.candidates.first_backup[working] < 0:
            stored = self._store(self._find_backups(self.path(working)))
            self.candidates.first_backup[working] = stored.start
            self.candidates.end_backup[working] = stored.stop
        return range(self.candidates.first_backup[working], self.candidates.end_backup[working])

    def _find_backups(self, path: Ints) -> list[Ints]:
        head = self._topology.graph.head
        source, target = int(head[path[0] ^ 1]), int(head[path[-1]])
        if self._pruning.kind == "dpm":
            weights = self._avoiding(path)
            return k_shortest_paths(self._topology, weights, (source, target), self._pruning.k2)
        rows, (start, arcs, *_) = self.working_paths(source, target), self.candidates
        if not rows:
            return []
        starts = start[rows.start : rows.stop + 1]
        is_avoided = np.isinf(self._avoiding(path))[arcs[starts[0] : starts[-1]]]
        overlaps = np.logical_or.reduceat(is_avoided, starts[:-1] - starts[0])
        return [self.path(rows[other]) for other in np.flatnonzero(~overlaps).tolist()]

    def _has_backup(self, path: Ints, source: int, target: int) -> bool:
        return len(shortest_path(self._topology.graph, self._avoiding(path), source, target)) > 0

    def _way_out_of_traps(self, source: int, target: int) -> list[Ints]:
        """The least-cost disjoint pair, so that no demand is refused for the matrix's size."""
        sets = disjoint_path_sets(self._topology, self._weights, (source, target), 2, by_node=False)
        return sets[1] if len(sets) == 2 else []

    def _avoiding(self, path: Ints) -> Floats:
        weights = self._weights.copy()
        weights[path] = weights[path ^ 1] = np.inf
        return weights

    def _store(self, paths: Sequence[Ints]) -> range:
        first, end = self._count, self._count + len(paths)
        if paths:
            start, arcs, first_backup, end_backup = self.candidates
            ends = start[first] + np.cumsum([len(path) for path in paths])
            self.candidates = Candidates(
                _put(start, first + 1, ends),
                _put(arcs, start[first], np.concatenate(paths)),
                _put(first_backup, first, np.full(len(paths), -1)),
                _put(end_backup, first, np.full(len(paths), -1)),
            )
            self._count = end
        return range(first, end)


@lru_cache(maxsize=8)
def matrix_for(topology: Topology, pruning: Pruning, closed: frozenset[str]) -> PathPairMatrix:
    """The matrix for a network less its closed links, so a failure or a repair renews it."""
    return PathPairMatrix(topology, pruning, closed)


def _put(array: Ints, position: int, values: Ints) -> Ints:
    end = position + len(values)
    if end > len(array):
        array = np.concatenate((array, np.zeros(end, dtype=np.int64)))
    array[position:end] = values
    return array
