"""Loading a plan's routes onto its links, and replaying every failure."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field

from sparemesh.model.base import tidy
from sparemesh.model.network import Link
from sparemesh.model.plan import Connection, Plan, Route, Totals
from sparemesh.verifier.channels import ChannelCheck
from sparemesh.verifier.partial import PartialCheck
from sparemesh.verifier.terms import ONE_BIT, Direction, Failure, agrees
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
    loaded: dict[str, Connection] = field(default_factory=dict)
    pieces: dict[frozenset[str], dict[str, set[str]]] = field(default_factory=dict)
    partials: dict[str, PartialCheck] = field(default_factory=dict)
    backup_directions: dict[str, list[list[Direction]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.links = {link.id: link for link in self.plan.network.links}
        self.channels = ChannelCheck(self.links)
        self.failures: dict[Failure, set[str]] = {}
        self.failures_at: dict[str, list[Failure]] = {}
        for link in self.links.values():
            self.failures_at[link.id] = [
                Failure("link", link.id),
                *(Failure("node", end) for end in (link.source, link.target)),
                *(Failure("srlg", group) for group in link.srlgs),
            ]
            for failure in self.failures_at[link.id]:
                self.failures.setdefault(failure, set()).add(link.id)

    def run(self) -> list[Violation]:
        return [*self.check_routes(), *self.check_failures(), *self.check_capacities()]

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
            working = [self.directions(connection, route.links) for route in connection.working]
            backup = [self.directions(connection, route.links) for route in connection.backup]
        except _BrokenRouteError as error:
            self.has_counted_all = False
            yield blame(connection, "broken_route", str(error))
            return
        carried = sum(route.bandwidth for route in connection.working)
        if falls_short(carried, connection.bandwidth):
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
        self.loaded[connection.id] = connection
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

    def directions(self, connection: Connection, links: Sequence[str]) -> list[Direction]:
        here, visited, directions = connection.source, {connection.source}, []
        for name in links:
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
        for failure in self.failures:
            if failure.kind not in covered:
                continue
            self.failures_replayed += 1
            violations, extra = self.fail(failure)
            yield from violations
            for direction, load in extra.items():
                if load > self.shared_spare(direction):
                    self.worst_extra[direction] = load, str(failure)

    def fail(self, failure: Failure) -> tuple[list[Violation], _Loads]:
        """The promises that it breaks, and what shared backups add to each direction."""
        extra: _Loads = defaultdict(float)
        covering = (each for each in self.hit_by(failure).values() if covers(each, failure))
        broken = [fault for each in covering for fault in self._recover(each, failure, extra)]
        return broken, extra

    def hit_by(self, failure: Failure) -> dict[str, Connection]:
        links = sorted(self.failures[failure])
        return {each.id: each for link in links for each in self.riders[link]}

    def _recover(
        self, connection: Connection, failure: Failure, extra: _Loads
    ) -> Iterator[Violation]:
        protection, down = connection.protection, self.failures[failure]
        if protection.scheme == "dir" and down.issubset(connection.unprotected or ()):
            return
        if self.is_excused(connection, failure):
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
        if falls_short(left, promised):
            why = f"{left:g} of the promised {promised:g} Mbit/s is left when {failure} fails"
            yield blame(connection, "not_survived", why).replace(failure=str(failure))

    def is_excused(self, connection: Connection, failure: Failure) -> bool:
        """Whether a best-effort connection lists this failure as uncovered, and rightly."""
        return (
            connection.protection.best_effort
            and failure in (Failure(each.kind, each.id) for each in connection.uncovered or ())
            and self.separates(connection, self.failures[failure])
        )

    def separates(self, connection: Connection, down: Set[str]) -> bool:
        """Whether no path joins the connection's ends without these links, and those it avoids."""
        key = frozenset(down) | self.avoided(connection)
        if key not in self.pieces:
            piece_of = self.pieces[key] = {node.id: {node.id} for node in self.plan.network.nodes}
            for link in self.links.values():
                small, large = sorted((piece_of[link.source], piece_of[link.target]), key=len)
                if link.id not in key and small is not large:
                    large |= small
                    piece_of |= dict.fromkeys(small, large)
        return connection.target not in self.pieces[key].get(connection.source, ())

    def avoided(self, connection: Connection) -> set[str]:
        parts = (Failure(key[:-1], name) for key, names in connection.avoid or () for name in names)
        return set().union(*(self.failures.get(part, ()) for part in parts))

    def spare(self, direction: Direction) -> float:
        return self.dedicated[direction] + self.shared_spare(direction)

    def rounding(self, direction: Direction) -> float:
        """How far a planner's count of this direction's load may be from the one here."""
        return ONE_BIT * self.routes_over[direction]

    @property
    def most_rounding(self) -> float:
        return ONE_BIT * (max(self.routes_over.values(), default=0) + 2)

    @property
    def all_rounding(self) -> float:
        return ONE_BIT * (self.routes_over.total() + 1)

    @property
    def cost_rounding(self) -> float:
        return sum(self.links[each[0]].cost * self.rounding(each) for each in self.routes_over)

    def shared_spare(self, direction: Direction) -> float:
        """The most that any failure so far has added to this direction's load."""
        return self.worst_extra[direction][0] if direction in self.worst_extra else 0.0

    def check_capacities(self) -> Iterator[Violation]:
        for link, direction in self._all_directions():
            extra, failure = self.worst_extra.get(direction, (0.0, None))
            load = self.working[direction] + self.dedicated[direction] + extra
            slack = self.rounding(direction)
            if link.capacity is not None and load > link.capacity * (1 + 1e-12) + slack:
                when = f" when {failure} fails" if failure else ""
                message = (
                    f"link {link.id} from {direction[1]} needs {load:.12g} Mbit/s{when},"
                    f" but has {link.capacity:.12g}"
                )
                yield Violation(
                    code="over_capacity", message=message, link=link.id, failure=failure
                )

    def costs(self) -> tuple[float, float]:
        """Of the working load, and of the spare."""
        priced = list(self._all_directions())
        return (
            sum(link.cost * self.working[direction] for link, direction in priced),
            sum(link.cost * self.spare(direction) for link, direction in priced),
        )

    def totals(self) -> Totals:
        directions = [direction for _, direction in self._all_directions()]
        return Totals(
            working=round(sum(self.working[each] for each in directions), 6),
            spare=round(sum(map(self.spare, directions)), 6),
            cost=tidy(sum(self.costs())),
            blocked=sum(each.status == "blocked" for each in self.plan.connections),
        )

    def check_totals(self, counted: Totals) -> Iterator[Violation]:
        loads, stated = self.all_rounding, self.plan.totals
        slack = {"working": loads, "spare": loads, "cost": self.cost_rounding, "blocked": 0}
        exact = dict(counted) | {"cost": sum(self.costs())}
        for name, allowed in slack.items():
            said, found = getattr(stated, name), exact[name]
            if name in stated.model_fields_set and not agrees(said, found, allowed):
                message = f"totals.{name} is {said:.12g}, but the routes give {found:.12g}"
                yield Violation(code="wrong_total", message=message)

    def _all_directions(self) -> Iterator[tuple[Link, Direction]]:
        for link in self.links.values():
            yield link, (link.id, link.source)
            yield link, (link.id, link.target)


def covers(connection: Connection, failure: Failure) -> bool:
    is_own_end = failure.kind == "node" and failure.id in (connection.source, connection.target)
    return failure.kind in connection.protection.failures and not is_own_end


def _add_routes(loads: _Loads, routes: tuple[Route, ...], paths: list[list[Direction]]) -> None:
    for route, directions in zip(routes, paths, strict=True):
        bandwidth = route.bandwidth
        for direction in directions:
            loads[direction] += bandwidth


def falls_short(amount: float, wanted: float) -> bool:
    return amount < wanted * (1 - 1e-6)
