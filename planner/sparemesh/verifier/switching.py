"""What the switches make of one connection, which can be less than it has on paper.

The ingress meters each path to what the path's own routes hold, and gives each flow one other path
to fall back on. It sees only that a path is dead, and not which failure is the cause.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Set

from sparemesh.model.plan import Connection, Route
from sparemesh.verifier.replay import Replay, covers, falls_short
from sparemesh.verifier.terms import Direction, Path
from sparemesh.verifier.violation import Violation, blame

_MOST_PATHS = 8


def rates(connection: Connection, down: Set[str]) -> dict[Path, float]:
    """The Mbit/s on each living path, when many flows together offer the whole bandwidth."""
    working, held = _by_path(connection.working), _by_path(connection.working + connection.backup)
    offered: defaultdict[Path, float] = defaultdict(float)
    for path, mbits in working.items():
        if down.isdisjoint(path):
            offered[path] += mbits
        elif mbits and _turns_back(connection, path, down):
            others = [other for other in held if other != path]
            takers = [other for other in others if set(other).isdisjoint(path)] or others
            weights = {other: held[other] - working.get(other, 0.0) for other in takers}
            if sum(weights.values()) <= 1e-9 * held[path]:
                weights = {other: held[other] for other in takers}
            for other, weight in weights.items():
                offered[other] += mbits * weight / (sum(weights.values()) or 1.0)
    alive = (path for path in offered if down.isdisjoint(path))
    return {path: min(offered[path], held[path]) for path in alive}


def check_switching(replay: Replay) -> Iterator[Violation]:
    for connection in replay.loaded.values():
        if why := _obstacle(replay, connection) or _shortfall(replay, connection):
            why = f"it holds only on paper, since {why}; `apply` refuses it"
            yield blame(connection, "not_switchable", why)


def _obstacle(replay: Replay, connection: Connection) -> str | None:
    is_split, routes = len(connection.working) > 1, connection.working + connection.backup
    if connection.protection.scheme != "partial" if is_split else len(connection.backup) > 1:
        return "the switches take one working route and one backup, or a split by scheme partial"
    if connection.allocation is not None:
        routed: defaultdict[Direction, float] = defaultdict(float)
        for route in routes:
            for direction in replay.directions(connection, route.links):
                routed[direction] += route.bandwidth
        for (link, _), mbits in routed.items():
            if mbits > connection.allocation.get(link, 0.0) + 1e-6 * connection.bandwidth:
                return f"its paths share link {link}'s allocation, and meters are for whole paths"
    if is_split:
        if max(Counter(route.links for route in connection.working).values()) > 1:
            return "it lists a working route twice"
        held = _by_path(routes)
        if len(held) > _MOST_PATHS or not all(held.values()):
            return f"the switches take at most {_MOST_PATHS} paths, each with some bandwidth"
    return None


def _shortfall(replay: Replay, connection: Connection) -> str | None:
    """Any other scheme has one backup by now, which the replay has already tried."""
    if connection.protection.scheme != "partial":
        return None
    promised = connection.bandwidth * connection.protection.fraction
    links = (link for route in connection.working for link in route.links)
    for failure in dict.fromkeys(each for link in links for each in replay.failures_at[link]):
        if covers(connection, failure) and not replay.is_excused(connection, failure):
            left = sum(rates(connection, replay.failures[failure]).values())
            if falls_short(left, promised):
                return (
                    f"the switches would deliver {left:g} of the promised {promised:g} Mbit/s"
                    f" when {failure} fails"
                )
    return None


def _turns_back(connection: Connection, path: Path, down: Set[str]) -> bool:
    """Packets are dropped, and not sent back, at a link that scheme dir leaves unprotected."""
    cuts = [link for link in path if link in down]
    met = {cuts[0], cuts[-1]} if connection.bidirectional else {cuts[0]}
    return met.isdisjoint(connection.unprotected or ())


def _by_path(routes: tuple[Route, ...]) -> dict[Path, float]:
    sums: dict[Path, float] = {}
    for route in routes:
        sums[route.links] = sums.get(route.links, 0.0) + route.bandwidth
    return sums
