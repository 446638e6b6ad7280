"""Arrivals and departures of DiR lightpaths, compiled around the scheme's own searches."""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import NONE, ChannelArrays, Flags, Floats, Ints
from sparemesh.kernels.compiler import compiled, inner
from sparemesh.kernels.dir_annealing import Schedule, annealed_choice
from sparemesh.kernels.dir_search import Candidates, Choice, Request, cheapest_choice
from sparemesh.kernels.events import (
    BACKUP_HOPS,
    BACKUPS,
    BLOCKED,
    EXCESS,
    SERVED,
    SHARED_HOPS,
    WORKING_HOPS,
    next_ending,
)


class Offer(NamedTuple):
    """Pair `p` has the working paths from `first[p]` up to `end[p]`: none if it is hopeless.

    A request may wait only if `is_servable[p]`: the method would place it on an empty network.
    """

    load: float
    has_buffer: bool
    first: Ints
    end: Ints
    is_servable: Flags
    anneals: bool
    schedule: Schedule


class Lightpaths(NamedTuple):
    """Those that are up. `order` lists the slots, with the ones in use first.

    `cells[slot, role]` holds the hops, the channel and then the arcs of the working path (role 0)
    or of the backup (role 1).
    """

    order: Ints
    cells: Ints
    protected: Ints


@compiled
def offer_requests(
    pairs: Ints,
    offer: Offer,
    candidates: Candidates,
    channels: ChannelArrays,
    request: Request,
    lightpaths: Lightpaths,
    up: int,
    waiting: int,
    events: np.random.Generator,
    moves: np.random.Generator,
    tally: Floats,
) -> tuple[int, int, int]:
    """Offer a request for each pair.

    Returns how many lightpaths are up, which pair waits, and how many requests were placed that an
    empty network would have refused.
    """
    order, offered, lucky = lightpaths.order, 0, 0
    while offered < len(pairs):
        slot = next_ending(events, offer.load, order, up)
        if slot != NONE:
            _release(lightpaths, slot, channels, request)
            pair, waiting, up = waiting, NONE, up - 1
        else:
            pair, offered = pairs[offered], offered + 1
            if waiting != NONE or offer.first[pair] == offer.end[pair] or up == len(order):
                tally[BLOCKED] += 1
                continue
        if pair == NONE:
            continue
        first, end = offer.first[pair], offer.end[pair]
        if offer.anneals:
            choice = annealed_choice(
                candidates, first, end, channels, request, offer.schedule, moves
            )
        else:
            choice = cheapest_choice(candidates, first, end, channels, request)
        if choice.working != NONE:
            _hold(lightpaths, order[up], candidates, choice, channels, request, tally)
            up += 1
            lucky += not offer.is_servable[pair]
        elif offer.has_buffer and up and offer.is_servable[pair]:
            waiting = pair
        else:
            tally[BLOCKED] += 1
    return up, waiting, lucky


@inner
def _hold(
    lightpaths: Lightpaths,
    slot: int,
    candidates: Candidates,
    choice: Choice,
    channels: ChannelArrays,
    request: Request,
    tally: Floats,
) -> None:
    cells, protected = lightpaths.cells, request.protected
    for word in range(len(protected)):
        lightpaths.protected[slot, word] = protected[word]
    tally[SERVED] += 1
    tally[BACKUPS] += choice.backup != NONE
    tally[EXCESS] += request.mcfp
    for role in range(2):
        path = choice.backup if role else choice.working
        channel = choice.backup_channel if role else choice.working_channel
        hops = 0 if path == NONE else candidates.start[path + 1] - candidates.start[path]
        cells[slot, role, 0], cells[slot, role, 1] = hops, channel
        tally[BACKUP_HOPS if role else WORKING_HOPS] += hops
        word, bit = channel >> 6, 1 << (channel & 63)
        for hop in range(hops):
            forward = cells[slot, role, 2 + hop] = candidates.arcs[candidates.start[path] + hop]
            link = forward >> 1
            if role:
                tally[SHARED_HOPS] += channels.spare[forward, word] & bit != 0
            elif not protected[link >> 6] >> (link & 63) & 1:
                tally[EXCESS] -= request.risk[link]
            for way in range(request.ways):
                arc = forward ^ way
                if channels.vacant[arc, word] & bit:
                    _flip(channels, request, arc, channel, role, 1)
                for part in range(role * len(protected)):
                    channels.promised[arc, channel, part] |= protected[part]


@inner
def _release(lightpaths: Lightpaths, slot: int, channels: ChannelArrays, request: Request) -> None:
    cells = lightpaths.cells
    for role in range(2):
        channel = cells[slot, role, 1]
        for hop in range(cells[slot, role, 0]):
            for way in range(request.ways):
                arc, still_promised = cells[slot, role, 2 + hop] ^ way, 0
                for part in range(role * channels.promised.shape[2]):
                    channels.promised[arc, channel, part] &= ~lightpaths.protected[slot, part]
                    still_promised |= channels.promised[arc, channel, part]
                if not still_promised:
                    _flip(channels, request, arc, channel, role, -1)


@inner
def _flip(
    channels: ChannelArrays, request: Request, arc: int, channel: int, role: int, sign: int
) -> None:
    """Take a vacant channel into use, or with a negative sign make it vacant again."""
    word, bit = channel >> 6, 1 << (channel & 63)
    channels.vacant[arc, word] ^= bit
    channels.spare[arc, word] ^= bit * role
    channels.held[arc, channel] += sign * role * request.need[arc]
    channels.used[arc] += sign
    request.free[arc] -= sign * request.need[arc]
