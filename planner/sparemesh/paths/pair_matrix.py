"""The candidate path pairs of scheme dir, found when they are first needed.

From Monti, Tacca and Fumagalli, section 3.A (the disjoint path-pair matrix) and section 4 (LB).
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import shortest_path
from sparemesh.kernels.dir_search import Candidates
from sparemesh.paths.disjoint import disjoint_path_sets
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.limits import PathLimits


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

    def within(self, limits: PathLimits) -> range:
        """Rows of their own for a demand with limits, which the usual candidates may all break."""
        topology, demand = self._topology, limits.demand
        ends, pruning = topology.ends(demand), self._pruning
        open_ = np.where(limits.closed_to_working, np.inf, self._weights)
        if demand.working_path is None:
            paths = k_shortest_paths(topology, open_, ends, pruning.k1)
            paths += [limits.shortest_working(each) for each in (open_, self._quick(open_))]
            paths += self._way_out_of_traps(*ends)
        else:
            paths = [topology.arcs(demand.source, demand.working_path)]
        paths = _distinct(
            p for p in paths if np.isfinite(open_[p]).all() and limits.allows_working(p)
        )
        rows = self._store(paths)
        for working, path in zip(rows, paths, strict=True):
            weights = np.where(limits.closed_to_backup, np.inf, self._avoiding(path))
            backups = k_shortest_paths(topology, weights, ends, pruning.k2)
            backups.append(limits.shortest_backup(weights, failures := path >> 1))
            self._link(working, _distinct(b for b in backups if limits.allows_backup(b, failures)))
        return rows

    def pinned(self, path: Ints) -> range:
        """The one row for a working path that the user has chosen; none if it is closed."""
        if path.tobytes() not in self._pinned:
            is_open = np.isfinite(self._weights[path]).all()
            self._pinned[path.tobytes()] = self._store([path] if is_open else [])
        return self._pinned[path.tobytes()]

    def backups(self, working: int) -> range:
        if self.candidates.first_backup[working] < 0:
            self._link(working, self._find_backups(self.path(working)))
        return range(self.candidates.first_backup[working], self.candidates.end_backup[working])

    def _link(self, working: int, backups: Sequence[Ints]) -> None:
        stored = self._store(backups)
        self.candidates.first_backup[working] = stored.start
        self.candidates.end_backup[working] = stored.stop

    def _quick(self, weights: Floats) -> Floats:
        return np.where(np.isfinite(weights), self._topology.delays + 1e-9, np.inf)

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


def _distinct(paths: Iterable[Ints]) -> list[Ints]:
    return list({path.tobytes(): path for path in paths if len(path)}.values())


def _put(array: Ints, position: int, values: Ints) -> Ints:
    end = position + len(values)
    if end > len(array):
        array = np.concatenate((array, np.zeros(end, dtype=np.int64)))
    array[position:end] = values
    return array
