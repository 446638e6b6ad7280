"""Looking beyond the candidates before a demand is called blocked."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import to_bits
from sparemesh.design import stages
from sparemesh.design.candidates import Candidate, distinct, is_designable
from sparemesh.design.selection import Selection, added_load, by_cost
from sparemesh.errors import RefusalError
from sparemesh.interruption import is_interrupted, is_overdue
from sparemesh.kernels.arrays import Floats, Ints, ints
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.k_shortest import k_shortest_paths
from sparemesh.paths.limits import PathLimits
from sparemesh.paths.protectable import PathPair
from sparemesh.schemes import route
from sparemesh.schemes.path_protection import connection_on

# The most pairs of paths, over all demands, and the most paths of one kind for one demand.
MOST_PAIRS = 3000
_MOST_PATHS = 300
_SEPARATED = ("bridge", "cut_node", "shared_risk")


class _TooManyError(Exception):
    pass


def is_hopeless(blocked: Connection) -> bool:
    """Whether the network's shape forbids it, so that no other paths or capacities would help."""
    codes = ["no_path"]
    if blocked.protection.scheme != "dir":
        codes += _SEPARATED
    if is_designable(blocked):
        codes += ["trap", "no_disjoint_paths"]
    return blocked.reason is not None and blocked.reason.code in codes


def route_freely(selection: Selection) -> int:
    """Offer each demand that is left out the pair that its scheme finds. Returns how many fit."""
    before = len(selection.chosen)
    selection.insert(by_cost(selection.topology.cost))
    for name in selection.left_out:
        if is_interrupted():
            break
        options = selection.candidates[name]
        with suppress(RefusalError):
            found = route(selection.ledger, options[0].connection.as_demand())
            selection.candidates[name] = [*options, Candidate.of(selection.topology, found)]
            selection.choose(selection.candidates[name][-1])
    return len(selection.chosen) - before


def carry_on_any_paths(
    selection: Selection, optional: Sequence[Demand], effort: stages.Effort
) -> int:
    """A bound on how many of these demands fit on any paths, beside the selection's others.

    Those others keep their working paths. If there are few enough pairs of paths to try them all,
    the selection also takes the best choice.
    """
    background = selection.background
    if all(each.id in selection.chosen for each in optional) or is_overdue():
        return len(optional)
    free = {each.id: each for each in optional if _working_paths(background, each, 1)}
    pinned = {
        name: each.connection.replace(working_path=each.connection.working[0].links)
        for name, each in selection.chosen.items()
        if name not in free
    }
    if free.keys() <= selection.chosen.keys() or effort.deadline.has_passed:
        return len(free)
    try:
        pairs = _all_pairs(background, free | pinned)
    except _TooManyError:
        return len(free)
    candidates = {}
    for name, found in pairs.items():
        chosen = [selection.chosen[name]] if name in selection.chosen else []
        demand = free[name] if name in free else chosen[0].connection
        if options := distinct([*chosen, *_fitting(background, demand, found)]):
            candidates[name] = options
    wide = Selection(background, candidates, selection.chosen)
    most = stages.carry_most(wide, [name for name in free if name in candidates], effort)
    if len(wide.chosen) > len(selection.chosen):
        for name, each in wide.chosen.items():
            selection.candidates[name] = distinct([each, *selection.candidates.get(name, ())])
        selection.adopt(wide.chosen)
    return most


def _all_pairs(background: Ledger, demands: Mapping[str, Demand]) -> dict[str, list[PathPair]]:
    pairs, left = {}, MOST_PAIRS
    for name, demand in demands.items():
        pairs[name] = list(islice(_pairs(background, demand), left + 1))
        left -= len(pairs[name])
        if left < 0 or is_interrupted():
            raise _TooManyError
    return pairs


def _pairs(background: Ledger, demand: Demand) -> Iterator[PathPair]:
    topology = background.topology
    roomy = _weights(background, background.room, demand, demand.promised_bandwidth)
    for working in _whole(_working_paths(background, demand, _MOST_PATHS + 1)):
        backups = [ints(())]
        if len(failures := topology.failures_hitting(demand, working)):
            detours = np.where(topology.tabu(failures), np.inf, roomy)
            backups = k_shortest_paths(topology, detours, topology.ends(demand), _MOST_PATHS + 1)
        yield from (PathPair(working, backup) for backup in _whole(backups))


def _whole(paths: list[Ints]) -> list[Ints]:
    if len(paths) > _MOST_PATHS:
        raise _TooManyError
    return paths


def _working_paths(background: Ledger, demand: Demand, most: int) -> list[Ints]:
    topology = background.topology
    weights = _weights(background, background.free, demand, demand.bandwidth)
    if demand.working_path is None:
        return k_shortest_paths(topology, weights, topology.ends(demand), most)
    pinned = topology.arcs(demand.source, demand.working_path)
    return [pinned] if np.isfinite(weights[pinned]).all() else []


def _weights(background: Ledger, room: Ints, demand: Demand, mbits: float) -> Floats:
    if demand.bidirectional:
        room = room.reshape(-1, 2).min(axis=1).repeat(2)
    return np.where(room >= to_bits(mbits), background.topology.weights, np.inf)


def _fitting(background: Ledger, demand: Demand, pairs: list[PathPair]) -> Iterator[Candidate]:
    topology, free = background.topology, background.free
    limits = PathLimits(topology, demand)
    for pair in pairs:
        candidate = Candidate.of(topology, connection_on(topology, demand, pair))
        fits = (added_load(background, candidate.claim) <= free).all()
        if fits and limits.allows(candidate.connection):
            yield candidate
