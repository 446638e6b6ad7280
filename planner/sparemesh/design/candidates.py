"""The paths among which a design chooses for each demand."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.claim import Claim, claim_of
from sparemesh.capacity.topology import Topology
from sparemesh.interruption import is_overdue
from sparemesh.kernels.arrays import Flags, Floats, Ints, ints
from sparemesh.model.demand import PATH_PAIR_SCHEMES, Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.disjoint import disjoint_sets_for
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.limits import PathLimits
from sparemesh.paths.protectable import PathPair
from sparemesh.schemes.path_protection import connection_on


class Candidate(NamedTuple):
    """One way to route a demand, and the capacity that it would hold."""

    connection: Connection
    claim: Claim

    @staticmethod
    def of(topology: Topology, connection: Connection) -> "Candidate":
        return Candidate(connection, claim_of(topology, connection))


def is_designable(demand: Demand) -> bool:
    """Whether one working path and one backup are all that there is to choose."""
    if isinstance(demand, Connection) and max(len(demand.working), len(demand.backup)) > 1:
        return False
    return demand.protection.scheme in PATH_PAIR_SCHEMES


def distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    by_routes: dict[object, Candidate] = {}
    for each in candidates:
        by_routes.setdefault((each.connection.working, each.connection.backup), each)
    return list(by_routes.values())


class PathSets:
    """Each demand's path set P_k, and the pairs that can be made from it.

    `extra_paths` adds that many shortest paths as working paths, and to each working path that
    many shortest backups.
    """

    def __init__(self, topology: Topology, extra_paths: int = 0) -> None:
        self._topology = topology
        self._extra_paths = extra_paths
        self._weights = topology.weights

    def disjoint(self, demand: Demand) -> list[Ints]:
        """As many disjoint paths as exist, at least total cost, shortest first.

        They share no link, and no node either if the demand covers node failures.
        """
        return self._disjoint(demand, self._open(PathLimits(self._topology, demand).avoided))

    def candidates(self, demand: Demand) -> list[Candidate]:
        """Each pair within its limits that no covered failure cuts together."""
        paths, limits = self.disjoint(demand), PathLimits(self._topology, demand)
        if demand.working_path is not None:
            workings = [self._topology.arcs(demand.source, demand.working_path)]
        else:
            workings = paths + self._shortest(demand, self._open(limits.closed_to_working))
            if limits.are_any:
                workings += filter(len, [limits.shortest_working(self._weights)])
        allowed = filter(limits.allows_working, workings)
        return distinct(each for path in allowed for each in self._on(limits, path, paths))

    def with_other_backups(self, connection: Connection) -> list[Candidate]:
        """The connection as it is, and then on the same working path with each other backup."""
        working = self._topology.arcs(connection.source, connection.working[0].links)
        limits = PathLimits(self._topology, connection)
        others = () if is_overdue() else self._on(limits, working, self.disjoint(connection))
        return distinct([Candidate.of(self._topology, connection), *others])

    def _on(self, limits: PathLimits, working: Ints, paths: list[Ints]) -> Iterator[Candidate]:
        topology, demand = self._topology, limits.demand
        failures = topology.failures_hitting(demand, working)
        backups = [ints(())]
        if len(failures):
            tabu = topology.tabu(failures)
            detours = self._open(tabu | limits.closed_to_backup)
            backups = [path for path in paths if not tabu[path].any()]
            # A pinned path or a risk group can cut across the set, so look round it afresh.
            if len(backups) < max(len(paths) - 1, 1):
                backups += self._disjoint(demand, detours)
            backups += self._shortest(demand, detours)
            if limits.are_any:
                backups += filter(len, [limits.shortest_backup(detours, failures)])
                backups = [path for path in backups if limits.allows_backup(path, failures)]
        for backup in backups:
            yield Candidate.of(topology, connection_on(topology, demand, PathPair(working, backup)))

    def _open(self, closed: Flags) -> Floats:
        return np.where(closed, np.inf, self._weights)

    def _disjoint(self, demand: Demand, weights: Floats) -> list[Ints]:
        sets = disjoint_sets_for(self._topology, demand, weights)
        return sets[-1] if sets else []

    def _shortest(self, demand: Demand, weights: Floats) -> list[Ints]:
        if not self._extra_paths:
            return []
        ends = self._topology.ends(demand)
        return k_shortest_paths(self._topology, weights, ends, self._extra_paths)
