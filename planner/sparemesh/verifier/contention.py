"""Mixed covers. A connection fails over whether or not it covers the failure that cut it.

No spare is reserved for it then, so it can take what is promised to another.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property

from sparemesh.model.plan import Connection
from sparemesh.verifier.replay import Replay, covers
from sparemesh.verifier.switching import rates
from sparemesh.verifier.terms import ONE_BIT, Direction, Failure
from sparemesh.verifier.violation import Violation, blame

# For each direction, the Mbit/s of each connection.
_Traffic = defaultdict[Direction, dict[str, float]]
_MOST_NAMED = 3


def has_mixed_covers(connections: Iterable[Connection]) -> bool:
    return len(_covers_of(connections)) > 1


def _covers_of(connections: Iterable[Connection]) -> set[tuple[str, ...]]:
    return {each.protection.failures for each in connections if each.protection.surviving_fraction}


class ContentionCheck:
    """Run this after the replay, which has found the shared spare of each link."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay

    def check(self) -> Iterator[Violation]:
        """One warning for each connection that can lose, for the first failure in which it does."""
        replay, warned = self._replay, set()
        kinds = _covers_of(replay.loaded.values())
        for failure in replay.failures if len(kinds) > 1 else ():
            if any(failure.kind in each for each in kinds):
                for warning in self._under(failure):
                    if warning.connection not in warned:
                        warned.add(warning.connection)
                        yield warning

    def _under(self, failure: Failure) -> Iterator[Violation]:
        replay, down = self._replay, self._replay.failures[failure]
        hit = replay.hit_by(failure)
        if all(covers(each, failure) for each in hit.values()):
            return
        for direction, moved in self._traffic(hit, down).items():
            before = self._at_rest.get(direction, {})
            intruders = [
                name
                for name, mbits in moved.items()
                if mbits > before.get(name, 0.0) and not covers(hit[name], failure)
            ]
            if not intruders:
                continue
            present = {name: mbits for name, mbits in before.items() if name not in hit} | moved
            sharing = {
                name: mbits
                for name, mbits in moved.items()
                if hit[name].protection.scheme == "shared"
            }
            capacity = replay.links[direction[0]].capacity
            if capacity is not None and _exceeds(present, capacity):
                losers, room = present, f"its capacity of {capacity:g}"
            elif _exceeds(sharing, spare := replay.shared_spare(direction)):
                losers, room = sharing, f"its shared spare of {spare:g}"
            else:
                continue
            more = " and others" * (len(intruders) > _MOST_NAMED)
            why = (
                f"when {failure} fails, connections that do not cover that"
                f" ({', '.join(intruders[:_MOST_NAMED])}{more}) fail over too, and link"
                f" {direction[0]} from {direction[1]} gets {sum(losers.values()):g} Mbit/s for"
                f" {room}; cover the same failures on all connections"
            )
            for loser in (replay.loaded[name] for name in losers):
                if covers(loser, failure) and loser.protection.surviving_fraction:
                    warning = blame(loser, "spare_contended", why)
                    yield warning.replace(link=direction[0], failure=str(failure))

    @cached_property
    def _at_rest(self) -> _Traffic:
        return self._traffic(self._replay.loaded, set())

    def _traffic(self, connections: Mapping[str, Connection], down: Set[str]) -> _Traffic:
        traffic: _Traffic = defaultdict(dict)
        for name, connection in connections.items():
            for path, mbits in rates(connection, down).items():
                for direction in self._replay.directions(connection, path) if mbits else ():
                    traffic[direction][name] = traffic[direction].get(name, 0.0) + mbits
        return traffic


def _exceeds(traffic: Mapping[str, float], room: float) -> bool:
    return sum(traffic.values()) > room * (1 + 1e-9) + ONE_BIT * len(traffic)
