"""Scheme dir's default search: every candidate pair on every channel, by bit sets.

The working links that meet the failures already promised along a backup are exactly those that
must go unprotected. So the paper's conditions (4) and (5) take one union and one sum, and no search
over sets of unprotected links is needed.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from sparemesh.kernels.arrays import MCFP_SLACK, MOST_CHANNELS, NONE, ChannelArrays, Floats, Ints
from sparemesh.kernels.compiler import compiled, inner

UNBUILT = -2
# Sharing is not free: each failure promised to a channel is one that no later backup can bring.
_PRICE_OF_A_PROMISE = 0.05
# Later backups will share a new spare channel, so this one pays only part of it.
_PRICE_OF_NEW_SPARE = 0.55


class Candidates(NamedTuple):
    """Path `p` is `arcs[start[p] : start[p + 1]]`.

    A working path's backups are the paths from `first_backup[p]` up to `end_backup[p]`, which are
    negative until they have been looked for.
    """

    start: Ints
    arcs: Ints
    first_backup: Ints
    end_backup: Ints


class Request(NamedTuple):
    """A demand's terms. On each arc a channel for it takes `need` of the `free` bits a second.

    `ways` is 2 if it is bidirectional. `risk` is each link's failure probability. A search leaves
    in `protected` the set of working links that the backup answers for; the rest is scratch space.
    """

    ways: int
    mcfp: float
    need: Ints
    free: Ints
    capacity: Ints
    cost: Floats
    risk: Floats
    protected: Ints
    trial: Ints
    price: Floats


class Choice(NamedTuple):
    """Path numbers and channels. `working` is NONE for a refusal, and `backup` if none is needed.

    If `working` is UNBUILT, the search needs the backups of path `backup` and must be run again.
    """

    working: int
    working_channel: int
    backup: int
    backup_channel: int


@compiled
def cheapest_choice(
    candidates: Candidates, first: int, end: int, channels: ChannelArrays, request: Request
) -> Choice:
    """The cheapest way to serve a request on one of the working paths from `first` up to `end`."""
    _set_prices(channels, request)
    best, choice = np.inf, Choice(NONE, NONE, NONE, NONE)
    for working in range(first, end):
        cost = _path_price(candidates, working, request)
        if cost >= best:
            continue
        channel = first_vacant(candidates, working, channels, request)
        if channel == NONE:
            continue
        if mark_links(candidates, working, request, request.trial) <= request.mcfp + MCFP_SLACK:
            best, choice = cost, Choice(working, channel, NONE, NONE)
            continue
        if candidates.first_backup[working] < 0:
            return Choice(UNBUILT, NONE, working, NONE)
        extra, backup, spare = _cheapest_backup(candidates, working, channels, request, best - cost)
        if backup != NONE:
            best, choice = cost + extra, Choice(working, channel, backup, spare)
    if choice.working != NONE:
        _choose_protected(candidates, choice, channels, request)
    return choice


@inner
def _set_prices(channels: ChannelArrays, request: Request) -> None:
    """What a channel costs on each arc: its cost over the square of the share that is left.

    Counting one channel more than there are keeps the price of a full arc finite.
    """
    for arc in range(len(request.price)):
        of_channels = 1.0 - channels.used[arc] / (channels.total[arc] + 1)
        need = request.need[arc]
        of_capacity = (max(request.free[arc], 0) + need) / (request.capacity[arc] + need)
        request.price[arc] = request.cost[arc] / min(of_channels, of_capacity) ** 2


@inner
def first_vacant(
    candidates: Candidates, path: int, channels: ChannelArrays, request: Request
) -> int:
    """The lowest channel that is vacant all along a path, if the path has the capacity."""
    for word in range(channels.vacant.shape[1]):
        common = -1
        for position in range(candidates.start[path], candidates.start[path + 1]):
            for way in range(request.ways):
                arc = candidates.arcs[position] ^ way
                common &= channels.vacant[arc, word] * (request.need[arc] <= request.free[arc])
        if common:
            return int(64 * word + trailing_zeros(common))
    return NONE


@inner
def mark_links(candidates: Candidates, path: int, request: Request, links: Ints) -> float:
    """Make `links` the set of a path's links, and return the chance that one of them fails."""
    for word in range(len(links)):
        links[word] = 0
    risk = 0.0
    for position in range(candidates.start[path], candidates.start[path + 1]):
        link = candidates.arcs[position] >> 1
        links[link >> 6] |= 1 << (link & 63)
        risk += request.risk[link]
    return risk


@inner
def usable_channels(
    candidates: Candidates, path: int, word: int, channels: ChannelArrays, ways: int, from_top: bool
) -> int:
    """One word of the set of channels that carry no traffic anywhere along a path.

    Those that are vacant all along it are alike, so the lowest or highest stands for them all.
    """
    usable = untouched = -1
    for position in range(candidates.start[path], candidates.start[path + 1]):
        for way in range(ways):
            arc = candidates.arcs[position] ^ way
            usable &= channels.vacant[arc, word] | channels.spare[arc, word]
            untouched &= channels.vacant[arc, word]
    return usable & ~untouched | (1 << _next_bit(untouched, from_top) if untouched else 0)


@inner
def _next_bit(bits: int, from_top: bool) -> int:
    return int(63 - leading_zeros(bits) if from_top else trailing_zeros(bits))


@inner
def _path_price(candidates: Candidates, path: int, request: Request) -> float:
    price = 0.0
    for position in range(candidates.start[path], candidates.start[path + 1]):
        for way in range(request.ways):
            price += request.price[candidates.arcs[position] ^ way]
    return price


@inner
def _cheapest_backup(
    candidates: Candidates, working: int, channels: ChannelArrays, request: Request, limit: float
) -> tuple[float, int, int]:
    """The cost, path and channel of the cheapest backup under `limit` for the links in `trial`."""
    best_backup = best_channel = NONE
    promises = candidates.start[working + 1] - candidates.start[working]
    # Traffic fills the low channels, so spare in high ones can be shared along longer paths.
    from_top = channels.total[candidates.arcs[candidates.start[working]]] < MOST_CHANNELS
    for backup in range(candidates.first_backup[working], candidates.end_backup[working]):
        wear = _PRICE_OF_A_PROMISE * promises * _path_price(candidates, backup, request)
        for word in range(channels.vacant.shape[1] if wear < limit else 0):
            usable = usable_channels(candidates, backup, word, channels, request.ways, from_top)
            while usable:
                channel = 64 * word + _next_bit(usable, from_top)
                usable ^= 1 << (channel & 63)
                cost = wear + _price_of_growth(candidates, backup, channel, channels, request)
                if cost < limit and _meets_mcfp(candidates, backup, channel, channels, request):
                    limit, best_backup, best_channel = cost, backup, channel
    return limit, best_backup, best_channel


@inner
def _price_of_growth(
    candidates: Candidates, backup: int, channel: int, channels: ChannelArrays, request: Request
) -> float:
    """The price of what a channel must gain along a backup to hold the request."""
    price = 0.0
    for position in range(candidates.start[backup], candidates.start[backup + 1]):
        for way in range(request.ways):
            arc = candidates.arcs[position] ^ way
            rise = request.need[arc] - channels.held[arc, channel]
            if rise > 0:
                fits = rise <= request.free[arc]
                price += request.price[arc] * rise / request.need[arc] if fits else np.inf
    return _PRICE_OF_NEW_SPARE * price


@inner
def _meets_mcfp(
    candidates: Candidates, backup: int, channel: int, channels: ChannelArrays, request: Request
) -> bool:
    """Whether the request can do without those links of `trial` that the channel is promised to."""
    risk = 0.0
    for word in range(len(request.trial)):
        taken = 0
        for position in range(candidates.start[backup], candidates.start[backup + 1]):
            for way in range(request.ways):
                taken |= channels.promised[candidates.arcs[position] ^ way, channel, word]
        taken &= request.trial[word]
        while taken:
            risk += request.risk[64 * word + trailing_zeros(taken)]
            taken &= taken - 1
    return risk <= request.mcfp + MCFP_SLACK


@inner
def _choose_protected(
    candidates: Candidates, choice: Choice, channels: ChannelArrays, request: Request
) -> None:
    """Give up the links that must go, and then, as the MCFP allows, those that need most spare."""
    start, arcs, protected = candidates.start, candidates.arcs, request.protected
    if choice.backup == NONE:
        protected[:] = 0
        return
    allowance = (
        request.mcfp + MCFP_SLACK - mark_links(candidates, choice.working, request, protected)
    )
    for position in range(start[choice.backup], start[choice.backup + 1]):
        for way in range(request.ways):
            for word in range(len(protected)):
                arc = arcs[position] ^ way
                protected[word] &= ~channels.promised[arc, choice.backup_channel, word]
    hops = range(start[choice.working], start[choice.working + 1])
    for position in hops:
        link = arcs[position] >> 1
        allowance += request.risk[link] * (protected[link >> 6] >> (link & 63) & 1)
    while True:
        dearest, most = NONE, -1.0
        for position in hops:
            link = arcs[position] >> 1
            if protected[link >> 6] >> (link & 63) & 1 and request.risk[link] <= allowance:
                pressure = _pressure(candidates, choice.backup, link, channels, request)
                if pressure > most:
                    dearest, most = link, pressure
        if dearest == NONE:
            return
        protected[dearest >> 6] ^= 1 << (dearest & 63)
        allowance -= request.risk[dearest]


@inner
def _pressure(
    candidates: Candidates, backup: int, link: int, channels: ChannelArrays, request: Request
) -> float:
    """How near a link's failure is to needing all the spare along a backup, by the arcs' prices."""
    pressure = 0.0
    for position in range(candidates.start[backup], candidates.start[backup + 1]):
        arc, needed, spare = candidates.arcs[position], 0, 1
        for word in range(channels.spare.shape[1]):
            left = channels.spare[arc, word]
            while left:
                channel = 64 * word + trailing_zeros(left)
                left &= left - 1
                needed += channels.promised[arc, channel, link >> 6] >> (link & 63) & 1
                spare += 1
        pressure += request.price[arc] * (needed / spare) ** 2
    return pressure
