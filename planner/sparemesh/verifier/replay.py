"""Loading a plan's routes onto its links, and replaying every failure."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparemesh.model.network import Link
from sparemesh.model.plan import Connection, Plan, Route, Totals
from sparemesh.verifier.channels import ChannelCheck
from sparemesh.verifier.partial import PartialCheck
from sparemesh.verifier.terms import ONE_BIT, Direction
from sparemesh.verifier.violation import Violation, blame

_Loads = defaultdict[Direction, float]


class _BrokenRouteError(Exception):
    pass


@dataclass
class Replay:
    plan: Plan
    failures_replayed: int = 0
    has_counted_all: bool = True
    working: _Loads = field(default_factory=lambda: defaultdict(float))
    dedicated: _Loads = field(default_factory=lambda: defaultdict(float))
    worst_extra: dict[Direction, tuple[float, str]] = field(default_factory=dict)
    routes_over: Counter[Direction] = field(default_factory=Counter)
    riders: defaultdict[str, list[Connection]] = field(default_factory=lambda: defaultdict(list))
    pieces: dict[str, dict[str, set[str]]] = field(default_factory=dict)
    partials: dict[str, PartialCheck] = field(default_factory=dict)
    backup_directions: dict[str, list[list[Direction]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.links = {link.id: link for link in self.plan.network.links}
        self.channels = ChannelCheck(self.links)

    def check_routes(self) -> Iterator[Violation]:
        seen = set()
        for connection in self.plan.connections:
            if connection.id in seen:
                self.has_counted_all = False
                yield blame(connection, "duplicate_id", "its id is used twice")
            elif connection.status == "planned":
                yield from self._load(connection)
            elif connection.working or connection.backup:
                yield blame(connection, "blocked_with_routes", "it is blocked but has routes")
            seen.add(connection.id)
        yield from self.channels.check_sharing()
        self.channels.charge(self.working, self.dedicated)

    def _load(self, connection: Connection) -> Iterator[Violation]:
        try:
            working = [self._directions(connection, route) for route in connection.working]
            backup = [self._directions(connection, route) for route in connection.backup]
        except _BrokenRouteError as error:
            self.has_counted_all = False
            yield blame(connection, "broken_route", str(error))
            return
        carried = sum(route.bandwidth for route in connection.working)
        if _falls_short(carried, connection.bandwidth):
            why = f"its working routes carry {carried:g} of {connection.bandwidth:g} Mbit/s"
            yield blame(connection, "short_working", why)
        pin = connection.working_path
        if pin is not None and any(route.links != pin for route in connection.working):
            yield blame(connection, "pin_ignored", "it leaves its pinned working path")

        yield from self.channels.check(connection, working, backup)
        if connection.protection.scheme != "dir":
            _add_routes(self.working, connection.working, working)
        if connection.protection.scheme == "partial":
            yield from self._load_partial(connection)
        elif connection.protection.scheme not in ("shared", "dir"):
            _add_routes(self.dedicated, connection.backup, backup)
        self.backup_directions[connection.id] = backup
        for directions in working + backup:
            self.routes_over.update(directions)
        for link in {link for route in connection.working for link in route.links}:
            self.riders[link].append(connection)

    def _load_partial(self, connection: Connection) -> Iterator[Violation]:
        partial = self.partials[connection.id] = PartialCheck(connection, self.links)
        yield from partial.check()
        for direction, spare in partial.spare():
            self.dedicated[direction] += spare
            self.routes_over[direction] += 1

    def _directions(self, connection: Connection, route: Route) -> list[Direction]:
        here, visited, directions = connection.source, {connection.source}, []
        for name in route.links:
            link = self.links.get(name)
            if link is None:
                raise _BrokenRouteError(f"a route uses link {name}, which does not exist")
            if here not in (link.source, link.target):
                raise _BrokenRouteError(f"a route reaches {here}, where link {name} does not start")
            there = link.source if here == link.target else link.target
            if there in visited:
                raise _BrokenRouteError(f"a route visits {there} twice")
            directions.append((name, here))
            if connection.bidirectional:
                directions.append((name, there))
            visited.add(there)
            here = there
        if here != connection.target:
            raise _BrokenRouteError(f"a route ends at {here}, not at {connection.target}")
        return directions

    def check_failures(self) -> Iterator[Violation]:
        covered = {kind for each in self.plan.connections for kind in each.protection.failures}
        for (kind, name), down in self._failures().items():
            if kind not in covered:
                continue
            self.failures_replayed += 1
            extra: _Loads = defaultdict(float)
            hit = {each.id: each for link in sorted(down) for each in self.riders[link]}
            for connection in hit.values():
                is_own_end = kind == "node" and name in (connection.source, connection.target)
                if kind in connection.protection.failures and not is_own_end:
                    yield from self._recover(connection, f"{kind} {name}", down, extra)
            for direction, load in extra.items():
                if load > self.shared_spare(direction):
                    self.worst_extra[direction] = load, f"{kind} {name}"

    def _failures(self) -> dict[tuple[str, str], set[str]]:
        failures = defaultdict(set)
        for link in self.links.values():
            failures["link", link.id].add(link.id)
            failures["node", link.source].add(link.id)
            failures["node", link.target].add(link.id)
            for group in link.srlgs:
                failures["srlg", group].add(link.id)
        return failures

    def _recover(
        self, connection: Connection, failure: str, down: set[str], extra: _Loads
    ) -> Iterator[Violation]:
        protection = connection.protection
        if protection.scheme == "dir" and down.issubset(connection.unprotected or ()):
            return
        if protection.best_effort and self._is_excused(connection, failure, down):
            return
        promised = 0 if protection.scheme == "none" else connection.bandwidth * protection.fraction
        left = sum(route.bandwidth for route in connection.working if down.isdisjoint(route.links))
        backups = zip(connection.backup, self.backup_directions[connection.id], strict=True)
        for route, directions in backups:
            if down.isdisjoint(route.links):
                left += route.bandwidth
                if protection.scheme == "shared":
                    _add_routes(extra, (route,), [directions])
        if protection.scheme == "partial":
            left = self.partials[connection.id].surviving(down, promised)
        if _falls_short(left, promised):
            why = f"{left:g} of the promised {promised:g} Mbit/s is left when {failure} fails"
            yield blame(connection, "not_survived", why).replace(failure=failure)

    def _is_excused(self, connection: Connection, failure: str, down: set[str]) -> bool:
        """Whether the connection lists this failure as uncovered, and no path does avoid it."""
        if failure not in (f"{each.kind} {each.id}" for each in connection.uncovered or ()):
            return False
        if failure not in self.pieces:
            self.pieces[failure] = {node.id: {node.id} for node in self.plan.network.nodes}
            piece_of = self.pieces[failure]
            for link in self.links.values():
                small, large = sorted((piece_of[link.source], piece_of[link.target]), key=len)
                if link.id not in down and small is not large:
                    large |= small
                    piece_of |= dict.fromkeys(small, large)
        return connection.target not in self.pieces[failure][connection.source]

    def shared_spare(self, direction: Direction) -> float:
        """The most that any failure so far has added to this direction's load."""
        return self.worst_extra[direction][0] if direction in self.worst_extra else 0.0

    def check_capacities(self) -> Iterator[Violation]:
        for link, direction in self._all_directions():
            extra, failure = self.worst_extra.get(direction, (0.0, None))
            load = self.working[direction] + self.dedicated[direction] + extra
            slack = ONE_BIT * self.routes_over[direction]
            if link.capacity is not None and load > link.capacity * (1 + 1e-12) + slack:
                when = f" when {failure} fails" if failure else ""
                message = (
                    f"link {link.id} from {direction[1]} needs {load:.12g} Mbit/s{when},"
                    f" but has {link.capacity:.12g}"
                )
                yield Violation(
                    code="over_capacity", message=message, link=link.id, failure=failure
                )

    def totals(self) -> Totals:
        working = spare = cost = 0.0
        for link, direction in self._all_directions():
            standby = self.dedicated[direction] + self.shared_spare(direction)
            working += self.working[direction]
            spare += standby
            cost += link.cost * (self.working[direction] + standby)
        blocked = sum(connection.status == "blocked" for connection in self.plan.connections)
        return Totals(
            working=round(working, 6), spare=round(spare, 6), cost=round(cost, 6), blocked=blocked
        )

    def check_totals(self, counted: Totals) -> Iterator[Violation]:
        rounding = ONE_BIT * (self.routes_over.total() + 1)
        dearest = max([1.0, *(link.cost for link in self.links.values())])
        slack = {"working": rounding, "spare": rounding, "cost": rounding * dearest, "blocked": 0}
        for name, allowed in slack.items():
            stated, found = getattr(self.plan.totals, name), getattr(counted, name)
            is_stated = name in self.plan.totals.model_fields_set
            if is_stated and not math.isclose(stated, found, rel_tol=1e-9, abs_tol=allowed):
                message = f"totals.{name} is {stated:.12g}, but the routes give {found:.12g}"
                yield Violation(code="wrong_total", message=message)

    def _all_directions(self) -> Iterator[tuple[Link, Direction]]:
        for link in self.links.values():
            yield link, (link.id, link.source)
            yield link, (link.id, link.target)


def _add_routes(loads: _Loads, routes: tuple[Route, ...], paths: list[list[Direction]]) -> None:
    for route, directions in zip(routes, paths, strict=True):
        bandwidth = route.bandwidth
        for direction in directions:
            loads[direction] += bandwidth


def _falls_short(amount: float, wanted: float) -> bool:
    return amount < wanted * (1 - 1e-6)
