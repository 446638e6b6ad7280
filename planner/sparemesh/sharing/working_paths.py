"""The other working paths that a connection may take."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.interruption import is_interrupted
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.dijkstra import distances_to
from sparemesh.model.plan import Connection
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.limits import PathLimits

_EQUAL = 1 + 1e-12


class Options(NamedTuple):
    """Paths by connection id. If they `are_all`, none within the stretch was left out."""

    paths: dict[str, list[Ints]]
    are_all: bool


def working_options(
    topology: Topology, connections: Iterable[Connection], stretch: float, most: int
) -> Options:
    """For each its pinned path, or its `most` shortest within `stretch` and within its limits.

    A stretch of 1 gives the paths that cost just as much as its present one.
    """
    tails = topology.graph.head[np.arange(topology.arc_count) ^ 1]

    @lru_cache(maxsize=1)
    def detours(target: int, closed: bytes) -> tuple[Floats, Floats]:
        """What each arc adds to the shortest way to the target, so that searches stay near that."""
        weights = topology.weights.copy()
        weights[np.flatnonzero(np.frombuffer(closed, dtype=np.bool_))] = np.inf
        to_go = distances_to(topology.graph, weights, target)
        with np.errstate(invalid="ignore"):
            added = weights + to_go[topology.graph.head] - to_go[tails]
        return np.where(np.isfinite(added), added.clip(min=0), np.inf), to_go

    @lru_cache(maxsize=1)
    def shortest(ends: tuple[int, int], closed: bytes, own: float) -> tuple[list[Ints], bool]:
        added, to_go = detours(ends[1], closed)
        dust = topology.tie_break * len(topology.node_ids)
        limit = max(own, stretch * to_go[ends[0]]) - to_go[ends[0]] + dust
        paths = k_shortest_paths(topology, added, ends, most + 1, limit)
        costs = [float(topology.cost[path].sum()) for path in paths]
        low, high = (own, own) if stretch == 1 else (0, stretch * min(costs, default=0))
        kept = (p for p, c in zip(paths, costs, strict=True) if low / _EQUAL <= c <= high * _EQUAL)
        return (paths if stretch == math.inf else list(kept))[:most], len(paths) <= most

    options: dict[str, list[Ints]] = {}
    are_all = True
    for each in sorted(connections, key=lambda each: (each.target, each.source)):
        if is_interrupted():
            return Options(options, are_all=False)
        if each.working_path is not None:
            options[each.id] = [topology.arcs(each.source, each.working_path)]
            continue
        limits = PathLimits(topology, each)
        closed = limits.closed_to_working.tobytes() if limits.are_any else b""
        own = sum(topology.cost[topology.arcs(each.source, r.links)].sum() for r in each.working)
        paths, is_whole = shortest(topology.ends(each), closed, float(own))
        options[each.id] = list(filter(limits.allows_working, paths))
        are_all &= is_whole
    return Options(options, are_all)
