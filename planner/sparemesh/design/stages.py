"""The three goals of a design, each settled before the next: carry, balance, save.

Each stage improves a selection in place, by a quick search and then by the solver, and returns
the bound that it has proven among the candidates. It may be cut short at any moment, and still
leaves a selection that fits.
"""

import math
from collections.abc import Collection, Iterable, Sized
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sparemesh.capacity.claim import Claim
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import UNLIMITED
from sparemesh.design.annealing import Annealer
from sparemesh.design.formulation import Formulation
from sparemesh.design.selection import Selection, by_cost, by_evenness, spent
from sparemesh.interruption import Deadline, is_interrupted
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.solver import StoppedError

_TOLERANCE = 1e-6
_FEW_CANDIDATES = 120
_MOST_RISES = 200
_SMALLEST_RISE = 0.002


@dataclass(frozen=True)
class Effort:
    """When a stage may stop, and the name under which it reports progress, if any."""

    deadline: Deadline
    gap: float = 0.0
    name: str = ""
    seed: int = 0


def is_small(candidates: Iterable[Sized]) -> bool:
    """Whether the solver can be expected to settle these outright, in a moment."""
    return sum(map(len, candidates)) <= _FEW_CANDIDATES


def least_residual(ledger: Ledger, weights: Floats) -> float:
    """The paper's z, in bits a second, over the arcs that have a capacity."""
    limited = ledger.topology.capacity < UNLIMITED
    return float((weights * ledger.free)[limited].min(initial=math.inf))


def carry_most(selection: Selection, optional: Collection[str], effort: Effort) -> int:
    """Route as many of the `optional` demands as can be. Returns a bound on their number."""
    topology = selection.topology
    evenness = by_evenness(topology.capacity, np.ones(topology.arc_count))
    selection.insert(by_cost(topology.cost))
    while selection.left_out and not is_interrupted():
        selection.descend(by_cost(np.ones(topology.arc_count)), effort.deadline)
        gained = selection.insert(evenness)
        selection.descend(evenness, effort.deadline)
        if not selection.insert(evenness) and not gained:
            break
    if not selection.left_out or effort.deadline.has_passed:
        return len(optional)

    try:
        model = Formulation(selection, effort.name, optional=optional)
    except StoppedError:
        return len(optional)
    counted = [each.connection.id in optional for each in model.candidates]
    model.program.set_costs(model.picks[counted], -1.0)
    chosen, bound = model.solve(effort.deadline)
    if chosen and len(chosen) > len(selection.chosen):
        selection.adopt(chosen)
    return math.floor(min(len(optional), _TOLERANCE - bound))


def balance(selection: Selection, weights: Floats, effort: Effort) -> float:
    """Raise the smallest weighted residual, and bound it. Some arc must have a capacity."""
    background = selection.background
    selection.descend(by_evenness(selection.topology.capacity, weights), effort.deadline)
    if _is_worth_annealing(selection, effort):
        _raise_by_annealing(selection, weights, effort)
    start, bound = least_residual(selection.ledger, weights), least_residual(background, weights)
    if start < bound and not effort.deadline.has_passed:
        with suppress(StoppedError):
            bound = _balance_exactly(selection, weights, start, bound, effort)
    return bound


def _balance_exactly(
    selection: Selection, weights: Floats, start: float, bound: float, effort: Effort
) -> float:
    background = selection.background
    model = Formulation(selection, effort.name)
    limited = selection.topology.capacity[model.arcs] < UNLIMITED
    arcs = model.arcs[limited]
    # The column is the gain on the start, which stays small however large capacities are.
    slack = (background.room[arcs] - start / weights[arcs]) / model.unit
    is_whole = model.is_integral and (weights == 1).all() and not (slack % 1).any()
    (gain,) = model.program.add_columns(
        [-1.0], upper=(bound - start) / model.unit, integer=bool(is_whole)
    )
    # A constant, so that the gap that the solver reports is that of the residual itself.
    model.program.add_columns([-start / model.unit], lower=1, upper=1)
    for load, weight, most in zip(model.loads[limited], weights[arcs], slack, strict=True):
        model.program.add_row([load, gain], [1.0, 1 / weight], upper=most)
    # On a nearly empty network a share of the residual would excuse any routing at all.
    heaviest = (weights * (background.free - selection.ledger.free))[arcs].max()
    allowed = effort.gap * min(start, heaviest) / model.unit
    chosen, least = model.solve(effort.deadline, 0.0, 1.0, mip_abs_gap=max(allowed, _TOLERANCE))
    if chosen and least_residual(selection.ledger_with(chosen), weights) > start:
        selection.adopt(chosen)
    return min(bound, -least * model.unit)


def _raise_by_annealing(selection: Selection, weights: Floats, effort: Effort) -> None:
    """Ask for a little more than the selection has, for as long as that can be had."""
    annealer = Annealer(selection, effort.deadline, effort.seed)
    limited = selection.topology.capacity < UNLIMITED
    for _ in range(_MOST_RISES):
        ledger = selection.ledger
        heaviest = (weights * (selection.background.free - ledger.free))[limited].max()
        wanted = least_residual(ledger, weights) + _SMALLEST_RISE * heaviest
        reserve = np.where(limited, np.minimum(wanted / weights + 1, UNLIMITED), 0).astype(np.int64)
        if (reserve > selection.background.free).any() or not annealer.fit(reserve):
            return


def reserve_for(ledger: Ledger, weights: Floats) -> Ints:
    """What each arc must keep free for the smallest weighted residual to stay as it is."""
    limited = ledger.topology.capacity < UNLIMITED
    needed = np.ceil(least_residual(ledger, weights) / weights * (1 - 1e-15))
    return np.where(limited, np.minimum(needed, ledger.free), 0).astype(np.int64)


def save(selection: Selection, reserve: Ints | int, effort: Effort) -> float:
    """Spend least on working and spare capacity, with `reserve` left free on each arc.

    Returns a bound on that, in the topology's cost times bits a second.
    """
    cost, background = selection.topology.cost, selection.background
    selection.descend(by_cost(cost, reserve), effort.deadline)
    if cost.any() and _is_worth_annealing(selection, effort):
        Annealer(selection, effort.deadline, effort.seed).save(reserve)
    bound = _cost_if_spare_were_free(selection)
    if spent(selection.ledger) > bound * (1 + 1e-12) and not effort.deadline.has_passed:
        with suppress(StoppedError):
            model = Formulation(selection, effort.name, reserve)
            model.program.set_costs(model.loads, cost[model.arcs])
            chosen, least = model.solve(effort.deadline, gap=effort.gap)
            if chosen and spent(selection.ledger_with(chosen)) < spent(selection.ledger):
                selection.adopt(chosen)
            fixed = float(cost @ (background.working + background.dedicated))
            bound = max(bound, fixed + least * model.unit * model.directions)
    return bound


def _is_worth_annealing(selection: Selection, effort: Effort) -> bool:
    is_large = not is_small(selection.candidates.values())
    return bool(selection.chosen) and is_large and not effort.deadline.has_passed


def _cost_if_spare_were_free(selection: Selection) -> float:
    """A bound that needs no solver, for when there is no time for one."""
    cost = selection.topology.cost

    def unshared(claim: Claim) -> float:
        return float(sum(cost[x.arcs].sum() * x.bits for x in claim.unshared))

    options = (selection.candidates[name] for name in selection.chosen)
    least = sum(min(unshared(claim) for _, claim in candidates) for candidates in options)
    return spent(selection.background) + least
