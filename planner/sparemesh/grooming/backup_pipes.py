"""Pipes for backups. Spare is shared by failure and not by pipe, so these only save switch rules.

A switch inside a pipe has one rule for all that ride it, and the far end has one more.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

from sparemesh.model.network import NetworkIndex
from sparemesh.model.pipes import BackupPipe
from sparemesh.model.plan import Connection

_ROUNDS = 2
# Each link of a path, with the node from which it is entered.
Steps = tuple[tuple[str, str], ...]
# A pipe's source and links.
Stretch = tuple[str, tuple[str, ...]]


def may_ride(connection: Connection) -> bool:
    """A backup pipe turns nothing back, which a backup that can itself be cut must do."""
    return (
        len(connection.working) == len(connection.backup) == 1
        and not connection.protection.can_lose_both_paths
    )


def ways_of(index: NetworkIndex, connection: Connection) -> Iterator[Steps]:
    """Its backup, in each of its directions."""
    links = connection.backup[0].links
    nodes = index.walk(connection.source, connection.target, links)
    yield tuple(zip(nodes, links, strict=False))
    if connection.bidirectional:
        yield tuple(zip(nodes[::-1], links[::-1], strict=False))


def choose_backup_pipes(
    index: NetworkIndex, connections: Iterable[Connection]
) -> tuple[BackupPipe, ...]:
    """Open the pipe that saves most rules until none saves any, and close those that then cost."""
    ways = Counter(way for each in connections if may_ride(each) for way in ways_of(index, each))
    riders: defaultdict[Stretch, list[tuple[Steps, int, int]]] = defaultdict(list)
    for way in ways:
        for start, end, pipe in _stretches(way):
            riders[pipe].append((way, start, end))
    opened: set[Stretch] = set()
    legs = {way: _fewest_legs(way, opened) for way in ways}

    def toggle(pipe: Stretch) -> int:
        """Returns how many rules that has saved."""
        opened.symmetric_difference_update([pipe])
        saved = len(pipe[1]) * (-1 if pipe in opened else 1)
        for way, _, _ in riders[pipe]:
            before, legs[way] = legs[way], _fewest_legs(way, opened)
            saved += ways[way] * (before.up_to[-1] - legs[way].up_to[-1])
        return saved

    def saving(pipe: Stretch) -> int:
        saved = -len(pipe[1])
        for way, start, end in riders[pipe]:
            up_to, onward = legs[way]
            saved += ways[way] * max(0, up_to[-1] - (up_to[start] + 1 + onward[end]))
        return saved

    for _ in range(_ROUNDS):
        waiting = sorted((-saving(pipe), pipe) for pipe in riders)
        while waiting and waiting[0][0] < 0:
            promised, pipe = heapq.heappop(waiting)
            if (saved := saving(pipe)) < -promised:
                heapq.heappush(waiting, (-saved, pipe))
            else:
                toggle(pipe)
        for pipe in sorted(opened):
            if toggle(pipe) < 0:
                toggle(pipe)
    return tuple(BackupPipe(source=source, links=links) for source, links in sorted(opened))


def pipes_along(way: Steps, pipes: Collection[Stretch]) -> list[Stretch]:
    """Those of the pipes that leave this way fewest rules of its own."""
    onward, ridden, reached = _fewest_legs(way, pipes).onward, [], 0
    for start, end, pipe in _stretches(way):
        if start >= reached and pipe in pipes and onward[start] == 1 + onward[end]:
            ridden.append(pipe)
            reached = end
    return ridden


class _Legs(NamedTuple):
    """The fewest pipes and bare links up to each node of a way, and from there on."""

    up_to: list[int]
    onward: list[int]


def _fewest_legs(way: Steps, pipes: Collection[Stretch]) -> _Legs:
    spans = [(start, end) for start, end, pipe in _stretches(way) if pipe in pipes]
    spans = sorted([*spans, *pairwise(range(len(way) + 1))])
    up_to = list(range(len(way) + 1))
    onward = up_to[::-1]
    for start, end in spans:
        up_to[end] = min(up_to[end], up_to[start] + 1)
    for start, end in reversed(spans):
        onward[start] = min(onward[start], onward[end] + 1)
    return _Legs(up_to, onward)


@lru_cache(maxsize=2**14)
def _stretches(way: Steps) -> list[tuple[int, int, Stretch]]:
    """Each part of two links or more, with the nodes at which it starts and ends."""
    links = tuple(link for _, link in way)
    spans = combinations(range(len(way) + 1), 2)
    return [(a, b, (way[a][0], links[a:b])) for a, b in spans if b - a > 1]
