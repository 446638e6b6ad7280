"""The cheapest spread over a pool of paths that keeps its promise in the switches.

LP_PP lets traffic take whatever survives a failure. The switches do less: a path's traffic falls
back on certain others, chosen beforehand, which may be dead too or have too little spare. So the
optimum is tried with its spare laid out in several ways, and if none holds, the search branches on
a path. Either it carries no traffic, or it does, and then only spare that its traffic is sure to
reach counts for the failures that cut it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, count, islice
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.allocation import cost_of_allocation
from sparemesh.capacity.failover import MOST_LANES, Lane, shares_of
from sparemesh.capacity.topology import Topology
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.partial.multipath import DUST, connection_on_lanes
from sparemesh.partial.path_lp import PathPool
from sparemesh.solver import Program

_MOST_PROGRAMS = 40
_MOST_LAYOUTS = 15
# A lone working path can have only one backup, so no path that can fail carries quite all.
_MOST_ON_ONE_PATH = 0.98


class _Branch(NamedTuple):
    """The paths that may carry traffic on the stricter terms, that may not, and that are unused."""

    carrying: frozenset[int] = frozenset()
    standing_by: frozenset[int] = frozenset()
    unused: frozenset[int] = frozenset()


class SpreadSearch:
    """Branch and bound, for a fixed number of linear programs. `holds` judges each answer."""

    def __init__(
        self,
        topology: Topology,
        demand: Demand,
        pool: PathPool,
        holds: Callable[[Connection], bool],
    ) -> None:
        self._topology, self._demand, self._pool, self._holds = topology, demand, pool, holds
        self._links = [topology.links(path) for path in pool.paths]
        self._scale = demand.bandwidth * (1 + demand.bidirectional)
        self._tried: set[bytes] = set()

    def cheapest(self) -> Connection | None:
        best, limit, serial = None, math.inf, count(1)
        waiting = [(0.0, 0, _Branch())] if self._pool.paths else []
        branch = None
        for _ in range(_MOST_PROGRAMS):
            if branch is None:
                if not waiting or waiting[0][0] >= limit:
                    break
                branch = heapq.heappop(waiting)[2]
            solved, parent, branch = self._solve(branch), branch, None
            if solved is None or (cost := float(self._pool.costs @ solved[0])) >= limit:
                continue
            if found := next(filter(self._holds, self._layouts(*solved)), None):
                charged = cost_of_allocation(self._topology, found) / self._scale
                if charged < limit:
                    best, limit = found, charged * (1 - 1e-6)
            children = [] if found else _children(parent, *solved)
            children = children or self._one_way_each(parent, solved[0])
            # The first child is followed at once, since that soon ends in a spread that holds.
            branch = children[0] if children and cost < limit else None
            for other in children[1:]:
                heapq.heappush(waiting, (cost, next(serial), other))
        return best

    def _one_way_each(self, branch: _Branch, held: Floats) -> list[_Branch]:
        """A link that is crossed both ways holds more than the program counts. Close either way."""
        arcs = [set(path.tolist()) for path in self._pool.paths]
        crossed = set().union(*(arcs[path] for path in np.flatnonzero(held)))
        opposed = sorted(arc for arc in crossed if arc ^ 1 in crossed)
        return [
            branch._replace(unused=branch.unused | {n for n, own in enumerate(arcs) if arc in own})
            for arc in ([] if self._demand.bidirectional else opposed[:2])
        ]

    def _solve(self, branch: _Branch) -> tuple[Floats, Floats] | None:
        """What each path holds, and what it carries."""
        program, held = self._pool.program()
        working = program.add_columns(np.zeros(len(held)), upper=self._most_working(branch))
        program.add_row(working, lower=1, upper=1)
        pairs = np.column_stack((held, working))
        for pair, may_stand_by in zip(pairs, self._pool.may_stand_by, strict=True):
            program.add_row(pair, (1.0, -1.0), lower=0, upper=math.inf if may_stand_by else 0)
        if branch.unused:
            program.set_bounds(held[sorted(branch.unused)], 0.0, 0.0)
        self._count_only_reachable_spare(program, held, working, branch.carrying)
        values = program.solve(presolve="off").values
        if values is None:
            return None
        values = np.where(values > DUST, values, 0.0)
        return values[held], values[working]

    def _most_working(self, branch: _Branch) -> Floats:
        most = np.ones(len(self._links))
        most[sorted(set().union(*self._pool.survivors))] = max(
            _MOST_ON_ONE_PATH, 1 - self._demand.protection.fraction
        )
        most[sorted(branch.standing_by)] = 0
        return most * self._pool.may_carry

    def _count_only_reachable_spare(
        self, program: Program, held: Ints, working: Ints, carrying: frozenset[int]
    ) -> None:
        dying_fallbacks: set[int] = set()
        for lost, survivors in self._pool.survivors.items():
            if fallbacks := [self._fallbacks[path] for path in lost & carrying]:
                reached = survivors.intersection(*fallbacks)
                columns = np.concatenate(
                    (held[sorted(reached)], working[sorted(survivors - reached)])
                )
                program.add_row(columns, lower=self._demand.protection.fraction)
                dying_fallbacks |= lost & set().union(*fallbacks)
        # Traffic falls back in proportion to spare, so none goes to a path that has no spare.
        for path in sorted(dying_fallbacks):
            program.add_row((held[path], working[path]), (1.0, -1.0), upper=0)

    @cached_property
    def _fallbacks(self) -> defaultdict[int, set[int]]:
        """For each path, those on which the switches would let its traffic fall back."""
        fallbacks = defaultdict(set)
        for path, fallback in shares_of([Lane(links, 1.0, 2.0) for links in self._links]):
            fallbacks[path].add(fallback)
        return fallbacks

    def _layouts(self, held: Floats, working: Floats) -> Iterator[Connection]:
        """Connections that hold the same, with the spare on all paths alike and then on fewer."""
        used = np.flatnonzero(held).tolist()
        if len(used) > MOST_LANES:
            return
        fills = [working]
        if (key := held.round(9).tobytes()) not in self._tried:
            self._tried.add(key)
            even, *uneven = islice(_fills(held, used), _MOST_LAYOUTS)
            fills = [even, working, *uneven]
        for fill in fills:
            lanes = [Lane(self._links[path], fill[path], held[path]) for path in used]
            yield connection_on_lanes(self._topology, self._demand, lanes)


def _fills(held: Floats, used: list[int]) -> Iterator[Floats]:
    """What each path carries, if all of them have the spare, or any one, or any two, and so on."""
    yield held / held.sum()
    spare = held.sum() - 1
    for size in range(1, len(used) if spare > DUST else 0):
        for keepers in map(list, combinations(used, size)):
            if (kept := held[keepers].sum()) >= spare - DUST:
                fill = held.copy()
                fill[keepers] *= max(1 - spare / kept, 0.0)
                yield fill


def _children(branch: _Branch, held: Floats, working: Floats) -> list[_Branch]:
    used = sorted(np.flatnonzero(held).tolist(), key=held.__getitem__)
    if len(used) > MOST_LANES:
        # Each of the first child's programs could otherwise swap one small path for another.
        others = frozenset(range(len(held))).difference(used[-MOST_LANES:])
        return [branch._replace(unused=each) for each in (others, branch.unused | {used[0]})]
    undecided = [path for path in used if working[path] and path not in branch.carrying]
    if not undecided:
        return []
    path = max(undecided, key=working.__getitem__)
    return [
        branch._replace(carrying=branch.carrying | {path}),
        branch._replace(standing_by=branch.standing_by | {path}),
    ]
