"""The search for a working path that leaves room for a backup.

The shortest path can be a trap: it may cut every way round although two disjoint paths exist.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.compiler import compiled, inlined, subroutine, variable
from sparemesh.kernels.dijkstra import shortest_path, weight_of
from sparemesh.kernels.limited_path import Budget, lightest_path
from sparemesh.kernels.min_cost_flow import disjoint_flows, paths_in
from sparemesh.kernels.pair_prices import PairProblem, backup_weights, close, working_weights
from sparemesh.kernels.spare import forbid, row
from sparemesh.kernels.yen import shortest_paths

# How many traps are tried: with the room that there is, and then to name what is in the way.
USUAL_TRIES, LAST_TRIES = 20, 200
_MOST_TIES = 8


class PathPair(NamedTuple):
    """The backup is empty where no covered failure can hit the working path.

    A search that finds nothing gives an empty working path.
    """

    working: Ints
    backup: Ints


@compiled
def shortest_protectable(problem: PairProblem, most_tries: int) -> tuple[PathPair, bool]:
    """The shortest working path that has a backup, and whether the search gave up on some.

    A trap's failures hold a few that between them close every backup. Any path that is hit by all
    of those is a trap as well, so the search branches on which of them to avoid.
    """
    weights = _open_weights(problem)
    avoided = np.empty(0, np.int64)
    trap = _shortest_avoiding(problem, weights, avoided)
    pair = protect(problem, trap)
    if len(pair.working) or not len(trap) or _is_hopeless(problem, weights, trap):
        return pair, False
    branches, paths, lengths = [avoided], [trap], [np.inf]
    for _ in range(most_tries):
        for failure in _culprits(problem, trap):
            branch = _with(avoided, failure)
            if not _is_among(branch, branches):
                branches.append(branch)
                paths.append(_shortest_avoiding(problem, weights, branch))
                lengths.append(weight_of(weights, paths[-1]) if len(paths[-1]) else np.inf)
        best = 0
        for number in range(len(lengths)):
            best = number if lengths[number] < lengths[best] else best
        if lengths[best] == np.inf:
            return least_total(problem), False
        avoided, trap, lengths[best] = branches[best], paths[best], np.inf
        pair = protect(problem, trap)
        if len(pair.working):
            return pair, False
    return least_total(problem), True


@compiled
def least_total(problem: PairProblem) -> PathPair:
    """A pair made from the two disjoint paths of least total weight."""
    topology, weights = problem.topology, _open_weights(problem)
    source, target, by_node = problem.source, problem.target, problem.terms.covers_nodes
    flows = disjoint_flows(topology.split_graph, weights, source, target, variable(2), by_node)
    if len(flows) == 2:
        paths, hops = paths_in(topology.graph, flows[1], source, target)
        first = int(
            weight_of(weights, paths[1, : hops[1]]) < weight_of(weights, paths[0, : hops[0]])
        )
        for number in (first, 1 - first):
            pair = _protect_if_open(problem, weights, paths[number, : hops[number]].copy())
            if len(pair.working):
                return pair
    return _no_pair()


@compiled
def cheapest_tie(problem: PairProblem, pair: PathPair) -> PathPair:
    """Of a few working paths that cost the same as this one, that whose backup costs least."""
    graph, spare, weights = problem.topology.graph, problem.spare, _open_weights(problem)
    found, cost = pair.working, weight_of(spare.cost, pair.working)
    # A path of the same cost may have more hops, each with a tie break in both directions.
    limit = weight_of(weights, found) + 2 * spare.tie_break * (len(graph.start) - 1)
    most, least = variable(_MOST_TIES), np.inf
    paths, hops = shortest_paths(graph, weights, problem.source, problem.target, most, limit)
    for number in range(len(hops)):
        path = paths[number, : hops[number]].copy()
        if weight_of(spare.cost, path) <= cost * (1 + 1e-12) and not _are_same(path, found):
            rival = _protect_if_open(problem, weights, path)
            if len(rival.working):
                least = _price(problem, weights, pair) if least == np.inf else least
                price = _price(problem, weights, rival)
                if price < least:
                    pair, least = rival, price
    return pair


@compiled
def protect(problem: PairProblem, working: Ints) -> PathPair:
    """This working path with its cheapest backup, if it has one."""
    failures = failures_hitting(problem, working)
    if not len(failures):
        return PathPair(working, failures)
    backup = _backup(problem, working, failures)
    return PathPair(working, backup) if len(backup) else _no_pair()


@subroutine
def failures_hitting(problem: PairProblem, working: Ints) -> Ints:
    """The demand's row of U, in which its own end nodes have no place."""
    failures_at, found = problem.topology.failures_at, np.empty(0, np.int64)
    first_node = len(failures_at.start) - 1
    for arc in working:
        for failure in row(failures_at, arc >> 1):
            node = failure - first_node
            if problem.terms.covered[failure] and node != problem.source and node != problem.target:
                found = _with(found, failure)
    return found


@inlined
def _no_pair() -> PathPair:
    nothing = np.empty(0, np.int64)
    return PathPair(nothing, nothing)


@subroutine
def _open_weights(problem: PairProblem) -> Floats:
    weights = working_weights(problem.spare, problem.terms, problem.may_overbook)
    close(weights, problem.bounds.closed_to_working)
    return weights


@subroutine
def _protect_if_open(problem: PairProblem, weights: Floats, path: Ints) -> PathPair:
    hops, delay = problem.bounds.working
    is_short = len(path) <= hops and weight_of(problem.topology.delays, path) <= delay
    return protect(problem, path) if is_short and weight_of(weights, path) < np.inf else _no_pair()


@subroutine
def _shortest_avoiding(problem: PairProblem, weights: Floats, failures: Ints) -> Ints:
    topology, left = problem.topology, weights.copy()
    forbid(topology.failure_links, failures, left)
    return lightest_path(
        topology.graph,
        left,
        problem.source,
        problem.target,
        topology.delays,
        problem.bounds.working,
    )


@subroutine
def _backup(problem: PairProblem, working: Ints, failures: Ints) -> Ints:
    topology, _, _, bounds, source, target, _ = problem
    weights, budget = backup_weights(problem, working, failures), bounds.backup
    close(weights, bounds.closed_to_backup)
    if bounds.stretch < np.inf:
        delays = topology.delays.copy()
        close(delays, bounds.avoided)
        forbid(topology.failure_links, failures, delays)
        quickest = weight_of(delays, shortest_path(topology.graph, delays, source, target))
        budget = Budget(budget.hops, min(budget.delay, bounds.stretch * quickest))
    return lightest_path(topology.graph, weights, source, target, topology.delays, budget)


@subroutine
def _price(problem: PairProblem, weights: Floats, pair: PathPair) -> float:
    added = backup_weights(problem, pair.working, failures_hitting(problem, pair.working))
    return round(weight_of(weights, pair.working) + weight_of(added, pair.backup), 9)


@inlined
def _is_hopeless(problem: PairProblem, weights: Floats, trap: Ints) -> bool:
    """Whether there is a failure that no working path can avoid, and no backup can survive."""
    failures = failures_hitting(problem, trap)
    for number in range(len(failures)):
        one = failures[number : number + 1]
        if not len(_shortest_avoiding(problem, weights, one)) + len(_backup(problem, trap, one)):
            return True
    return False


@inlined
def _culprits(problem: PairProblem, trap: Ints) -> Ints:
    """A set of the trap's failures that leaves no backup, and has none to spare."""
    culprits, place = failures_hitting(problem, trap), 0
    while place < len(culprits):
        others = culprits[1:].copy()
        for earlier in range(place):
            others[earlier] = culprits[earlier]
        if len(_backup(problem, trap, others)):
            place += 1
        else:
            culprits = others
    return culprits


@subroutine
def _with(members: Ints, new: int) -> Ints:
    """A set is an ascending array."""
    grown, place = np.empty(len(members) + 1, np.int64), 0
    for member in members:
        if member == new:
            return members
        place += member < new
    for number in range(len(members)):
        grown[number + (number >= place)] = members[number]
    grown[place] = new
    return grown


@subroutine
def _is_among(wanted: Ints, arrays: list[Ints]) -> bool:
    for each in arrays:  # noqa: SIM110 (Numba compiles no generator.)
        if _are_same(each, wanted):
            return True
    return False


@subroutine
def _are_same(one: Ints, other: Ints) -> bool:
    place = 0
    while place < min(len(one), len(other)) and one[place] == other[place]:
        place += 1
    return place == len(one) == len(other)
