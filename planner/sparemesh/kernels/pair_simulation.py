"""Arrivals and departures of shared connections, compiled around the scheme's own searches."""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import NONE, Flags, Floats, Ints
from sparemesh.kernels.compiler import compiled, inlined, subroutine, variable
from sparemesh.kernels.events import (
    BACKUP_HOPS,
    BACKUPS,
    BLOCKED,
    SERVED,
    SHARED_HOPS,
    WORKING_HOPS,
    next_ending,
)
from sparemesh.kernels.pair_prices import PairProblem
from sparemesh.kernels.pair_search import (
    LAST_TRIES,
    USUAL_TRIES,
    PathPair,
    cheapest_tie,
    failures_hitting,
    shortest_protectable,
)
from sparemesh.kernels.spare import occupy, post


class Offer(NamedTuple):
    """Pair `p` has the two nodes `ends[p]`. It `is_servable` if an empty network would take it."""

    load: float
    has_buffer: bool
    ends: Ints
    is_servable: Flags


class Connections(NamedTuple):
    """Those that are up. `order` lists the slots, with the ones in use first.

    A slot has its pair of nodes, and `hops[slot, role]` of `arcs[slot, role]` are its working path
    (role 0) or its backup (role 1).
    """

    order: Ints
    pair: Ints
    hops: Ints
    arcs: Ints


@compiled
def offer_requests(
    pairs: Ints,
    offer: Offer,
    sample: PairProblem,
    held: Connections,
    up: int,
    waiting: int,
    events: np.random.Generator,
    tally: Floats,
) -> tuple[int, int]:
    """Offer a request like the `sample` for each pair. Give how many are up, and which waits."""
    offered = 0
    while offered < len(pairs):
        slot = next_ending(events, offer.load, held.order, up)
        if slot != NONE:
            working, backup = held.arcs[slot, 0], held.arcs[slot, 1]
            paths = PathPair(working[: held.hops[slot, 0]], backup[: held.hops[slot, 1]])
            _post(_between(sample, offer.ends[held.pair[slot]], False), paths, variable(-1))
            pair, waiting, up = waiting, NONE, up - 1
        else:
            pair, offered = pairs[offered], offered + 1
            if waiting != NONE or not offer.is_servable[pair] or up == len(held.order):
                tally[BLOCKED] += 1
                continue
        if pair == NONE:
            continue
        if _serve(sample, offer.ends[pair], held, held.order[up], tally):
            held.pair[held.order[up]], up = pair, up + 1
        elif offer.has_buffer and up:
            waiting = pair
        else:
            tally[BLOCKED] += 1
    return up, waiting


@inlined
def _serve(sample: PairProblem, ends: Ints, held: Connections, slot: int, tally: Floats) -> bool:
    """The steps of `route_shared`."""
    problem, shared = _between(sample, ends, False), sample.spare.shared
    paths = shortest_protectable(problem, variable(USUAL_TRIES))[0]
    if not len(paths.working):
        relaxed = _between(sample, ends, True)
        paths = shortest_protectable(relaxed, variable(LAST_TRIES))[0]
        fits = _post(problem, paths, variable(1))
        _post(problem, paths, variable(-1))
        if not (fits and len(paths.working)):
            return False
    if len(paths.backup):
        paths = cheapest_tie(problem, paths)
    before = shared.copy()
    _post(problem, paths, variable(1))
    for role, path in enumerate((paths.working, paths.backup)):
        held.hops[slot, role] = len(path)
        for hop in range(len(path)):
            held.arcs[slot, role, hop] = path[hop]
    tally[SERVED] += 1
    tally[WORKING_HOPS] += len(paths.working)
    tally[BACKUPS] += len(paths.backup) > 0
    tally[BACKUP_HOPS] += len(paths.backup)
    for arc in paths.backup:
        tally[SHARED_HOPS] += shared[arc] == before[arc]
    return True


@inlined
def _between(sample: PairProblem, ends: Ints, may_overbook: bool) -> PairProblem:
    topology, spare, terms, bounds, _, _, _ = sample
    return PairProblem(topology, spare, terms, bounds, ends[0], ends[1], bool(may_overbook))


@subroutine
def _post(problem: PairProblem, paths: PathPair, sign: int) -> bool:
    """Add a connection, or with a negative sign take it away. Say whether its arcs then fit."""
    spare, terms, fits = problem.spare, problem.terms, True
    occupy(spare, paths.working, sign * terms.working_bits, terms.both_ways)
    failures = failures_hitting(problem, paths.working)
    post(spare, paths.backup, failures, sign * terms.bits, terms.both_ways)
    for path in (paths.working, paths.backup):
        for arc in path:
            for way in range(1 + terms.both_ways):
                fits &= spare.shared[arc ^ way] <= spare.room[arc ^ way]
    return fits
