"""`limits`, `avoid`, `backup_path` and `diverse_from`."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from functools import cached_property

from sparemesh.errors import InputError
from sparemesh.model.limits import Limits
from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection, Route
from sparemesh.verifier.replay import Replay, covers
from sparemesh.verifier.terms import Failure, agrees
from sparemesh.verifier.violation import Violation, blame


class LimitCheck:
    """Run this after the replay, for the connections whose routes it could follow."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay

    def check(self) -> Iterator[Violation]:
        index = NetworkIndex(self._replay.plan.network)
        for each in (each for each in self._replay.loaded.values() if each.is_limited):
            try:
                index.check_demand(each.replace(working_path=None, backup_path=None))
            except InputError as error:
                yield blame(each, "broken_demand", error.message)
                continue
            yield from self._check_parts(each)
            yield from self._check_lengths(each, each.limits or Limits())
            yield from self._check_diversity(each)

    def stale_figures(self) -> Iterator[Violation]:
        """Loads, hops and delays are only shown, so an edit that outdates them breaks nothing."""
        yield from self._stale_loads()
        for each in self._replay.loaded.values():
            for route in each.working + each.backup:
                delay = sum(self._replay.links[link].delay or 0.0 for link in route.links)
                is_timed = route.delay_ms is None or agrees(route.delay_ms, delay, 1e-9)
                if not is_timed or route.hops not in (None, len(route.links)):
                    yield blame(
                        each, "stale_figure", "a route's hops or delay_ms are not its links'"
                    )
                    break

    def _stale_loads(self) -> Iterator[Violation]:
        replay, loads = self._replay, self._replay.plan.loads
        stated = {(each.link, each.source, each.target): each for each in loads or ()}
        for link in replay.links.values() if loads is not None and replay.has_counted_all else ():
            for here, there in ((link.source, link.target), (link.target, link.source)):
                way, load = (link.id, here), stated.get((link.id, here, there))
                slack = replay.rounding(way)
                is_right = load and agrees(load.working, replay.working[way], slack)
                if not (load and is_right and agrees(load.spare, replay.spare(way), slack)):
                    message = f"loads: link {link.id} from {here} is not as the routes load it"
                    yield Violation(code="stale_figure", message=message, link=link.id)
                    return

    def _check_parts(self, each: Connection) -> Iterator[Violation]:
        taken = {link for route in each.working + each.backup for link in route.links}
        for link in sorted(taken & self._replay.avoided(each)):
            yield blame(each, "not_avoided", f"it must avoid link {link}").replace(link=link)
        if each.backup_path and any(route.links != each.backup_path for route in each.backup):
            yield blame(each, "pin_ignored", "it leaves its pinned backup")

    def _check_lengths(self, each: Connection, limits: Limits) -> Iterator[Violation]:
        figures = [
            *(("hops", len(route.links)) for route in each.working),
            *(("delay_ms", self._delay(route)) for route in each.working),
            *(("backup_hops", len(route.links)) for route in each.backup),
            *(("backup_delay_ms", self._delay(route)) for route in each.backup),
        ]
        if limits.backup_stretch and each.backup:
            shortest = self._shortest(each, self._closed_to_backup(each)) or 1e-6
            figures += [("backup_stretch", self._delay(route) / shortest) for route in each.backup]
        for key, value in figures:
            if (limit := getattr(limits, key)) is not None and value > limit * (1 + 1e-8):
                yield blame(
                    each, "beyond_limit", f"limits.{key} is {limit:g}, but it has {value:g}"
                )

    def _check_diversity(self, each: Connection) -> Iterator[Violation]:
        for other in filter(None, map(self._replay.loaded.get, each.diverse_from or ())):
            shared = self._risks(each, each.working) & self._risks(each, other.working)
            if risk := min(shared, default=None):
                why = f"its working path shares {risk} with that of {other.id}"
                yield blame(each, "not_diverse", why).replace(failure=str(risk))

    def _risks(self, asker: Connection, routes: Sequence[Route]) -> set[Failure]:
        replay = self._replay
        met = {
            each for route in routes for link in route.links for each in replay.failures_at[link]
        }
        return {each for each in met if covers(asker, each) and not replay.is_excused(asker, each)}

    def _closed_to_backup(self, each: Connection) -> set[str]:
        risks = self._risks(each, each.working) if len(each.working) == 1 else ()
        return self._replay.avoided(each).union(*map(self._replay.failures.__getitem__, risks))

    @cached_property
    def _lengths(self) -> dict[str, float]:
        """Delays, or hops if some link has none."""
        known = {n: link.delay for n, link in self._replay.links.items() if link.delay is not None}
        return (
            dict.fromkeys(self._replay.links, 1.0)
            if len(known) < len(self._replay.links)
            else known
        )

    @cached_property
    def _steps(self) -> dict[str, list[tuple[str, str]]]:
        steps = defaultdict(list)
        for link in self._replay.links.values():
            steps[link.source].append((link.id, link.target))
            steps[link.target].append((link.id, link.source))
        return steps

    def _delay(self, route: Route) -> float:
        return sum(self._lengths[link] for link in route.links)

    def _shortest(self, each: Connection, closed: Set[str]) -> float:
        waiting, seen = [(0.0, each.source)], set()
        while waiting:
            length, here = heapq.heappop(waiting)
            if here == each.target:
                return length
            for link, there in self._steps[here] if here not in seen else ():
                if link not in closed:
                    heapq.heappush(waiting, (length + self._lengths[link], there))
            seen.add(here)
        return float("inf")
