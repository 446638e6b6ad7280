"""Grooming one layer: the reductions, then greedy packing, local search and the ILP."""

import logging
import random
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sparemesh.capacity.costs import in_own_unit
from sparemesh.grooming.greedy import GRADES, pack_greedily
from sparemesh.grooming.local_search import improve, mend_splits
from sparemesh.grooming.measures import price
from sparemesh.grooming.problem import (
    Chain,
    Flow,
    Packing,
    Path,
    Problem,
    arc_loads,
    counting_bound,
)
from sparemesh.grooming.settings import GroomingSettings
from sparemesh.interruption import Deadline, is_overdue
from sparemesh.model.pipes import Layer

_log = logging.getLogger(__name__)
# Work is counted in moves, so that a seed gives the same packing on a faster machine.
# Moves for each flow that has a choice, and for each second of the time limit:
_QUICK_EFFORT, _FULL_EFFORT = (30, 3000), (500, 6000)
_FEWEST_FLOWS_COUNTED = 20
# Beyond this, the time would be gone before the solver had finished its first relaxation.
_COLUMNS_A_SECOND = 5000
# Beyond this, trying every grade would leave no time for the search, which gains more.
_SPANS_GRADED_A_SECOND = 10_000


class Packed(NamedTuple):
    """For each flow, the units that it has in the pipes on each path, and what was proven.

    `bound` holds for any packing of these flows, `reduced_bound` for those the reductions allow.
    """

    aboard: list[Counter[Path]]
    bound: float
    reduced_bound: float | None = None


def pack_hop_by_hop(layer: Layer, flows: Sequence[Flow]) -> Packed:
    aboard: list[Counter[Path]] = [
        Counter({(arc,): units for arc in path}) for path, units in flows
    ]
    return Packed(aboard, counting_bound(layer, flows, layer.size))


def pack_end_to_end(layer: Layer, flows: Sequence[Flow]) -> Packed:
    aboard = [Counter({path: units}) for path, units in flows]
    return Packed(aboard, counting_bound(layer, flows, layer.size))


def pack_layer(
    layer: Layer,
    flows: Sequence[Flow],
    room: Mapping[int, int],
    settings: GroomingSettings,
    deadline: Deadline,
    name: str,
) -> Packed:
    """`room` is the most pipes that each limited arc can take; hop-by-hop pipes must fit it."""
    if is_overdue():
        return pack_hop_by_hop(layer, flows)
    (fixed, per_hop), unit = in_own_unit([layer.fixed, layer.per_hop])
    layer = layer.replace(fixed=fixed, per_hop=per_hop)
    direct = [
        Flow(path, units // layer.size if settings.direct_first else 0) for path, units in flows
    ]
    aboard = [+Counter({path: count * layer.size}) for path, count in direct]
    rest = [units - taken[path] for (path, units), taken in zip(flows, aboard, strict=True)]
    # Flows on one path are interchangeable, unless each has a number of splits to keep to.
    groups = defaultdict(list)
    for number, (path, _) in enumerate(flows):
        if rest[number]:
            groups[path, number if settings.splits else None].append(number)
    merged = [Flow(path, sum(rest[n] for n in members)) for (path, _), members in groups.items()]
    taken = arc_loads(direct)
    room_left = {arc: most - taken[arc] for arc, most in room.items()}
    problem = Problem(layer, merged, room_left, settings.splits, settings.min_grade or 0)

    direct_cost = sum(count * price(layer, len(path)) for path, count in direct)
    bound, reduced_bound = counting_bound(layer, flows, layer.size), None
    # First, so that a Ctrl-C during the relaxation still leaves a fair packing.
    greedy = _greediest(problem, settings, deadline)
    if _suits_the_ilp(problem, settings, deadline, name):
        # Loaded late, so that greedy packing does not wait for HiGHS.
        from sparemesh.grooming import ilp

        unreduced = Problem(layer, flows, room) if settings.is_reduced else problem
        bound = max(bound, ilp.relaxed_bound(unreduced, deadline.remaining / 3, name))
        packing = _searched(problem, greedy, settings, deadline)
        proven = bound
        if direct_cost + problem.cost(packing) > bound and not deadline.has_passed:
            packing, rest_bound = ilp.solve(problem, packing, deadline, settings.seed, name)
            proven = max(bound, direct_cost + rest_bound)
        bound, reduced_bound = (bound, proven) if settings.is_reduced else (proven, None)
    else:
        packing = _searched(problem, greedy, settings, deadline)

    for members, chains in zip(groups.values(), mend_splits(problem, packing), strict=True):
        for number, chain, units in _shared_out({n: rest[n] for n in members}, chains):
            aboard[number].update({problem.paths[pipe]: units for pipe in chain})
    return Packed(aboard, bound * unit, reduced_bound and reduced_bound * unit)


def _greediest(problem: Problem, settings: GroomingSettings, deadline: Deadline) -> Packing:
    first, *others = [settings.grade] if settings.grade else GRADES
    if problem.span_count > _SPANS_GRADED_A_SECOND * (settings.time_limit or 0):
        others = []
    packings = [pack_greedily(problem, first)]
    packings += (pack_greedily(problem, grade) for grade in others if not deadline.has_passed)
    return min(packings, key=problem.cost)


def _searched(
    problem: Problem, start: Packing, settings: GroomingSettings, deadline: Deadline
) -> Packing:
    if not settings.local_search or deadline.has_passed:
        return start
    for_a_flow, for_a_second = _QUICK_EFFORT if settings.method == "greedy" else _FULL_EFFORT
    choosers = max(_FEWEST_FLOWS_COUNTED, sum(len(flow.path) > 1 for flow in problem.flows))
    moves = min(for_a_flow * choosers, int(for_a_second * (settings.time_limit or 0)))
    return improve(problem, start, moves, random.Random(settings.seed), deadline)


def _suits_the_ilp(
    problem: Problem, settings: GroomingSettings, deadline: Deadline, name: str
) -> bool:
    if settings.method == "greedy" or deadline.has_passed:
        return False
    columns = problem.span_count
    if settings.method == "auto" and columns > _COLUMNS_A_SECOND * (settings.time_limit or 0):
        _log.info("%s: the time limit is too short for an ILP of %d variables", name, columns)
        return False
    return True


def _shared_out(wanted: dict[int, int], chains: dict[Chain, int]) -> list[tuple[int, Chain, int]]:
    """Deal a merged flow's chains to its members, the largest first, splitting few of them."""
    left, dealt = dict(chains), []
    for number, units in sorted(wanted.items(), key=lambda member: -member[1]):
        while units:
            fitting = [chain for chain in left if left[chain] >= units]
            chain = (
                min(fitting, key=left.__getitem__) if fitting else max(left, key=left.__getitem__)
            )
            share = min(units, left[chain])
            dealt.append((number, chain, share))
            left[chain] -= share
            units -= share
    return dealt
