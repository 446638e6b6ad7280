"""Demands that are blocked for capacity, tried again in the room that the plan leaves.

Routes that are found refute the reason, and any proof that no plan blocks fewer. Finding none
proves nothing, since no other connection is moved only a few paths are tried, and none for a
demand with limits.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Set
from functools import cache

from sparemesh.model.demand import tied_by_diversity
from sparemesh.model.plan import Connection
from sparemesh.verifier.replay import Replay, covers
from sparemesh.verifier.terms import ONE_BIT, Direction, Failure, Path
from sparemesh.verifier.violation import Violation, blame

_DUST = ONE_BIT / 1000


def check_room(replay: Replay) -> tuple[list[Violation], list[Violation]]:
    """Violations and warnings, for a plan whose routes are sound."""
    plan, proof = replay.plan, replay.plan.proof
    blocked = [each for each in plan.connections if each.status == "blocked"]
    tied = tied_by_diversity(plan.connections)
    crowded = [
        each
        for each in blocked
        if each.reason and each.reason.code == "no_capacity" and each.protection.scheme != "dir"
        if not (each.is_limited or each.id in tied)
    ]
    if not crowded or plan.pipes:
        return [], []
    fewest = 0.0
    if proof and proof.objective == "blocked":
        fewest = proof.bound
    elif proof and proof.scope and "blocked" in proof.scope.given:
        fewest = len(blocked)
    room = _Room(replay, is_thorough=fewest > 0)
    warnings = [
        blame(each, "stale_reason", f"it is blocked for no_capacity, but there is room on {routes}")
        for each in crowded
        if (routes := room.carry(each))
    ]
    if len(blocked) - len(warnings) >= fewest:
        return [], warnings
    message = f"proof: a plan can block fewer than {fewest:g}; see {warnings[0].message}"
    return [warnings[0].replace(code="wrong_proof", message=message)], []


class _Room:
    def __init__(self, replay: Replay, *, is_thorough: bool) -> None:
        self._replay, self._is_thorough = replay, is_thorough
        self._extra_under = cache(lambda failure: replay.fail(failure)[1])
        self._steps: defaultdict[str, list[tuple[str, str]]] = defaultdict(list)
        self._unshared: dict[Direction, float] = {}  # The capacity left if no spare were shared.
        self._shared: dict[Direction, float] = {}
        for link in replay.links.values():
            capacity = math.inf if link.capacity is None else link.capacity + _DUST
            for here, there in ((link.source, link.target), (link.target, link.source)):
                self._steps[here].append((link.id, there))
                way = link.id, here
                self._unshared[way] = capacity - replay.working[way] - replay.dedicated[way]
                self._shared[way] = replay.shared_spare(way)

    def carry(self, demand: Connection) -> str | None:
        """Take room for the demand if there is some, and say where."""
        for working in self._working_paths(demand):
            failures = self._hitting(demand, working)
            if not failures:
                self._hold(demand, working, demand.bandwidth)
                return ", ".join(working)
            if backup := self._backup(demand, working, failures):
                self._hold(demand, working, demand.bandwidth)
                self._reserve(demand, backup, failures)
                return f"{', '.join(working)}, with a backup on {', '.join(backup)}"
        return None

    def _working_paths(self, demand: Connection) -> Iterator[Path]:
        def fits(way: Direction) -> bool:
            return self._unshared[way] - self._shared[way] >= demand.bandwidth

        if pin := demand.working_path:
            if all(map(fits, self._replay.directions(demand, pin))):
                yield pin
        elif shortest := self._path(demand, fits, set()):
            yield shortest
            if self._is_thorough:
                yield from filter(None, (self._path(demand, fits, {link}) for link in shortest))

    def _hitting(self, demand: Connection, working: Path) -> list[Failure]:
        replay = self._replay
        met = {each for link in working for each in replay.failures_at[link]}
        covered = [each for each in met if demand.promised_bandwidth and covers(demand, each)]
        if not demand.protection.best_effort:
            return covered
        return [each for each in covered if not replay.separates(demand, replay.failures[each])]

    def _backup(self, demand: Connection, working: Path, failures: list[Failure]) -> Path:
        extras: list[Mapping[Direction, float]] = [self._shared]
        if demand.protection.scheme == "shared":
            extras = [self._extra_under(each) for each in failures]

        def fits(way: Direction) -> bool:
            beside = max(each.get(way, 0.0) for each in extras)
            return self._unshared[way] - beside >= demand.promised_bandwidth

        closed = set(working).union(*(self._replay.failures[each] for each in failures))
        return self._path(demand, fits, closed)

    def _path(
        self, demand: Connection, fits: Callable[[Direction], bool], closed: Set[str]
    ) -> Path:
        """One with the fewest links, or an empty one."""
        paths: dict[str, Path] = {demand.source: ()}
        queue = deque([demand.source])
        while queue and demand.target not in paths:
            here = queue.popleft()
            for link, there in self._steps[here]:
                is_open = there not in paths and link not in closed and fits((link, here))
                if is_open and (not demand.bidirectional or fits((link, there))):
                    paths[there] = (*paths[here], link)
                    queue.append(there)
        return paths.get(demand.target, ())

    def _hold(self, demand: Connection, path: Path, mbits: float) -> None:
        for way in self._replay.directions(demand, path):
            self._unshared[way] -= mbits

    def _reserve(self, demand: Connection, backup: Path, failures: list[Failure]) -> None:
        if demand.protection.scheme != "shared":
            self._hold(demand, backup, demand.promised_bandwidth)
            return
        for way in self._replay.directions(demand, backup):
            for extra in map(self._extra_under, failures):
                extra[way] += demand.promised_bandwidth
                self._shared[way] = max(self._shared[way], extra[way])
