"""The checks of scheme dir: channels, their sharing under each link failure, and the MCFP."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain

from sparemesh.model.network import Link
from sparemesh.model.plan import Connection
from sparemesh.verifier.terms import Direction
from sparemesh.verifier.violation import Violation, blame

_Paths = list[list[Direction]]
_Holders = defaultdict[tuple[Direction, int], list[Connection]]


class ChannelCheck:
    """Takes each connection through `check`, and then judges them together."""

    def __init__(self, links: Mapping[str, Link]) -> None:
        self._links = links
        self._working: _Holders = defaultdict(list)
        self._spare: _Holders = defaultdict(list)
        self._weights = {
            name: 1.0 if link.failure_probability is None else link.failure_probability
            for name, link in links.items()
        }
        self._all_weights = math.fsum(self._weights.values())

    def check(self, connection: Connection, working: _Paths, backup: _Paths) -> Iterator[Violation]:
        channels = connection.working_channel, connection.backup_channel
        if connection.protection.scheme != "dir":
            if connection.unprotected is not None or channels != (None, None):
                why = "only scheme dir has channels and unprotected links"
                yield blame(connection, "not_dir", why)
            return
        if len(working) != 1 or len(backup) > 1:
            why = "scheme dir takes one working route and at most one backup"
            yield blame(connection, "split_route", why)
            return
        yield from self._check_promise(connection)
        yield from self._hold(connection, "working", working, channels[0], self._working)
        yield from self._hold(connection, "backup", backup, channels[1], self._spare)

    def _check_promise(self, connection: Connection) -> Iterator[Violation]:
        path, unprotected = set(connection.working[0].links), set(connection.unprotected or ())
        for link in sorted(unprotected - path):
            why = f"its unprotected link {link} is not on its working path"
            yield blame(connection, "stray_unprotected", why).replace(link=link)
        for route in connection.backup:
            for link in sorted(path.intersection(route.links)):
                why = f"its working path and its backup both use link {link}"
                yield blame(connection, "not_disjoint", why).replace(link=link)
        risk = math.fsum(self._weights[link] for link in unprotected & path) / self._all_weights
        accepted = connection.protection.mcfp or 0.0
        if risk > accepted + 1e-9:
            why = f"a link failure cuts it off with probability {risk:.6g}, above {accepted:g}"
            yield blame(connection, "mcfp_exceeded", why)

    def _hold(
        self, connection: Connection, role: str, paths: _Paths, channel: int | None, held: _Holders
    ) -> Iterator[Violation]:
        if bool(paths) != (channel is not None):
            why = f"it needs both a {role} route and a {role}_channel, or neither"
            yield blame(connection, "bad_channel", why)
        if channel is None:
            return
        for direction in chain.from_iterable(paths):
            held[direction, channel].append(connection)
        for name in dict.fromkeys(link for link, _ in chain.from_iterable(paths)):
            count, size = self._links[name].channels, self._size(name)
            if count is not None and channel >= count:
                why = f"it uses channel {channel} of link {name}, whose last is {count - 1}"
                yield blame(connection, "bad_channel", why).replace(link=name)
            if size is not None and _bandwidth(connection) > size + 2e-6:
                why = f"it does not fit a channel of link {name}, which holds {size:g} Mbit/s"
                yield blame(connection, "channel_too_small", why).replace(link=name)

    def check_sharing(self) -> Iterator[Violation]:
        """No channel may carry two connections, either now or after any one link failure."""
        for cell, (first, *others) in self._working.items():
            for other in others + self._spare.get(cell, []):
                why = f"{_named(*cell)} carries connection {first.id}"
                yield blame(other, "channel_clash", why).replace(link=cell[0][0])
        for cell, sharers in self._spare.items():
            takers: dict[str, str] = {}
            for sharer in sharers:
                for link in sharer.working[0].links:
                    if link in (sharer.unprotected or ()):
                        continue
                    if (rival := takers.setdefault(link, sharer.id)) != sharer.id:
                        why = f"it and {rival} both need {_named(*cell)} when link {link} fails"
                        violation = blame(sharer, "sharing_clash", why)
                        yield violation.replace(link=cell[0][0], failure=f"link {link}")

    def charge(self, working: dict[Direction, float], spare: dict[Direction, float]) -> None:
        """Add each channel in use to its link's load."""
        for loads, held in ((working, self._working), (spare, self._spare)):
            for (direction, _), holders in held.items():
                loads[direction] += self._size(direction[0]) or max(map(_bandwidth, holders))

    def _size(self, name: str) -> float | None:
        link = self._links[name]
        return link.capacity / link.channels if link.channels and link.capacity else None


def _bandwidth(connection: Connection) -> float:
    return max(route.bandwidth for route in connection.working + connection.backup)


def _named(direction: Direction, channel: int) -> str:
    return f"channel {channel} of link {direction[0]} from {direction[1]}"
