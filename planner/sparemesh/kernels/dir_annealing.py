"""The baseline search of scheme dir: first fit, then simulated annealing.

From Monti, Tacca and Fumagalli, section 3.B. The cost is their equation (9).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sparemesh.kernels.arrays import MCFP_SLACK, NONE, ChannelArrays, Ints
from sparemesh.kernels.compiler import compiled, inner
from sparemesh.kernels.dir_search import (
    UNBUILT,
    Candidates,
    Choice,
    Request,
    first_vacant,
    mark_links,
    usable_channels,
)

# The paper draws again after each unfeasible move, which need never end.
_MOST_DRAWS = 20


class Schedule(NamedTuple):
    """The paper's Rep, T_0, T_f and a. With no repeats, only first fit is left."""

    repeats: int = 100
    first_temperature: float = 6.0
    last_temperature: float = 1.0
    cooling: float = 0.9


class _Solution(NamedTuple):
    """`column` is the paper's j. An unfeasible solution has an infinite cost."""

    cost: float
    column: int
    choice: Choice


@compiled
def annealed_choice(
    candidates: Candidates,
    first: int,
    end: int,
    channels: ChannelArrays,
    request: Request,
    schedule: Schedule,
    random: np.random.Generator,
) -> Choice:
    """The best solution met on a random walk from the first fit."""
    for working in range(first, end):
        if candidates.first_backup[working] < 0:
            return Choice(UNBUILT, NONE, working, NONE)
    exposed, proposed = np.zeros_like(request.trial), np.zeros_like(request.trial)
    best = current = _first_fit(candidates, first, end, channels, request, exposed)
    _copy(request.trial, request.protected)
    temperature = schedule.first_temperature
    while temperature >= schedule.last_temperature and current.choice.working != NONE:
        for _ in range(schedule.repeats):
            for _ in range(_MOST_DRAWS):
                _copy(exposed, proposed)
                move, pick = int(3 * random.random()), random.random()
                moved = _move(
                    candidates, first, end, channels, request, current, proposed, move, pick
                )
                if moved.cost < np.inf or (current.cost == np.inf and moved.column != NONE):
                    break
            if moved.column != NONE and (
                moved.cost <= current.cost
                or random.random() < np.exp((current.cost - moved.cost) / temperature)
            ):
                current = moved
                _copy(proposed, exposed)
                if current.cost < best.cost:
                    best = current
                    _copy(request.trial, request.protected)
        temperature *= schedule.cooling
    return best.choice if best.cost < np.inf else Choice(NONE, NONE, NONE, NONE)


@inner
def _first_fit(
    candidates: Candidates,
    first: int,
    end: int,
    channels: ChannelArrays,
    request: Request,
    exposed: Ints,
) -> _Solution:
    """Step B.1: the first working path that has a channel, protected wholly or not at all."""
    for working in range(first, end):
        channel = first_vacant(candidates, working, channels, request)
        if channel == NONE:
            continue
        if mark_links(candidates, working, request, request.trial) <= request.mcfp + MCFP_SLACK:
            _copy(request.trial, exposed)
        bare = Choice(working, channel, NONE, NONE)
        for column in range(max(_columns(candidates, working), 1)):
            solution = _priced(candidates, channels, request, bare, column, exposed)
            if solution.cost < np.inf:
                return solution
        return _Solution(np.inf, 0, bare)
    return _Solution(np.inf, NONE, Choice(NONE, NONE, NONE, NONE))


@inner
def _move(
    candidates: Candidates,
    first: int,
    end: int,
    channels: ChannelArrays,
    request: Request,
    current: _Solution,
    exposed: Ints,
    move: int,
    pick: float,
) -> _Solution:
    """One of the paper's three moves. The column is NONE if the move cannot be made at all."""
    working, channel, _, spare = current.choice
    column = current.column
    if move == 0:
        working = first + _another(working - first, end - first, pick)
        channel = first_vacant(candidates, working, channels, request) if working >= first else NONE
        spare = NONE
    elif move == 1:
        column, spare = _another(column, _columns(candidates, working), pick), NONE
    else:
        hops = candidates.start[working + 1] - candidates.start[working]
        link = candidates.arcs[candidates.start[working] + int(pick * hops)] >> 1
        exposed[link >> 6] ^= 1 << (link & 63)
    choice = Choice(working, channel, NONE, spare)
    if channel == NONE or column == NONE:
        return _Solution(np.inf, NONE, choice)
    return _priced(candidates, channels, request, choice, column, exposed)


@inner
def _priced(
    candidates: Candidates,
    channels: ChannelArrays,
    request: Request,
    choice: Choice,
    column: int,
    exposed: Ints,
) -> _Solution:
    """Complete a solution with the `exposed` links unprotected. The others are left in `trial`."""
    working, channel, _, spare = choice
    start, protected = candidates.start, request.trial
    mark_links(candidates, working, request, protected)
    needs_backup = False
    for word in range(len(protected)):
        exposed[word] &= protected[word]
        protected[word] ^= exposed[word]
        needs_backup |= protected[word] != 0
    excess = request.mcfp
    for position in range(start[working], start[working + 1]):
        link = candidates.arcs[position] >> 1
        excess -= request.risk[link] * (exposed[link >> 6] >> (link & 63) & 1)
    cost, bare = start[working + 1] - start[working] + excess, Choice(working, channel, NONE, NONE)
    if excess < -MCFP_SLACK:
        return _Solution(np.inf, NONE, bare)
    if not needs_backup:
        return _Solution(cost, column, bare)
    if column >= _columns(candidates, working):
        return _Solution(np.inf, column, bare)
    backup = candidates.first_backup[working] + column
    unshared, spare = _most_shared_channel(candidates, backup, channels, request, spare)
    return _Solution(cost + unshared, column, Choice(working, channel, backup, spare))


@inner
def _most_shared_channel(
    candidates: Candidates, backup: int, channels: ChannelArrays, request: Request, only: int
) -> tuple[float, int]:
    """The fewest unshared hops on any channel, or on a usable `only` one, and that channel."""
    arcs, ways, links = candidates.arcs, request.ways, request.trial
    begin, end = candidates.start[backup], candidates.start[backup + 1]
    fewest, best = np.inf, NONE
    for word in range(channels.vacant.shape[1]):
        usable = usable_channels(candidates, backup, word, channels, ways, False)
        if only != NONE:
            usable = (only >> 6 == word) << (only & 63)
        while usable:
            bit = trailing_zeros(usable)
            usable &= usable - 1
            channel, unshared = 64 * word + bit, 0.0
            for position in range(begin, end):
                unshared += channels.vacant[arcs[position], word] >> bit & 1
            for position in range(begin, end if unshared < fewest else begin):
                for way in range(ways):
                    arc = arcs[position] ^ way
                    rise = request.need[arc] - channels.held[arc, channel]
                    clashes = rise > max(request.free[arc], 0)
                    for part in range(len(links)):
                        clashes |= channels.promised[arc, channel, part] & links[part] != 0
                    if clashes:
                        unshared = np.inf
            if unshared < fewest:
                fewest, best = unshared, channel
    return fewest, best


@inner
def _another(present: int, count: int, pick: float) -> int:
    """A number below `count` other than the present one, or NONE if there is none."""
    others = count - (present < count)
    other = int(pick * others)
    return other + (other >= present) if others > 0 else NONE


@inner
def _columns(candidates: Candidates, working: int) -> int:
    return int(candidates.end_backup[working] - candidates.first_backup[working])


@inner
def _copy(source: Ints, target: Ints) -> None:
    for word in range(len(source)):
        target[word] = source[word]
