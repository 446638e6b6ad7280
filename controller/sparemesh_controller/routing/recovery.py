"""Where connections should be, given what has failed. Pure: it returns routes, and sends nothing.

The switches have already moved the traffic. What is left is to move the ingress, to protect
afresh, to restore what has lost both its paths, and in the end to go back to the plan.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from sparemesh.capacity.failover import carrying_lanes, delivered, lanes_of, switches_over
from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.limits import Avoid
from sparemesh.model.plan import Connection, Route
from sparemesh.paths.diversity import shared_risk
from sparemesh.schemes import route_if_possible
from sparemesh.schemes.switchable import switchable_form
from sparemesh_controller.connections.protection_state import (
    carries_in_full,
    clear_of,
    overreach,
    routes_of,
    shortfall,
)
from sparemesh_controller.routing.entitlement import entitlement
from sparemesh_controller.state.liveness import Conditions

Reverting = Literal["together", "one by one", "never"]

_UNPROTECTED = Protection(scheme="none")
_UNPROTECTED_CHANNEL = Protection(scheme="dir", mcfp=1)


def recover(
    live: Ledger,
    planned: Mapping[str, Connection],
    conditions: Conditions,
    *,
    reverting: Reverting = "together",
) -> list[Connection]:
    """Those of the `planned` connections that should move, each with its new routes."""
    ledger = live.copy()
    ledger.set_dead(conditions.dead)
    recovery = _Recovery(ledger, planned, conditions, conditions.dead | conditions.drained)
    recovery.switch_over()
    if reverting != "never":
        recovery.revert(together=reverting == "together")
    recovery.mend()
    pairs = ((live.connections[name], ledger.connections[name]) for name in planned)
    moved = (after for before, after in pairs if after is not before and after != before)
    # One that is stalled and has no other way had better keep waiting.
    return [each for each in moved if each.working or each.id not in conditions.stalled]


def unprotected(demand: Demand) -> Demand:
    bare = _UNPROTECTED_CHANNEL if demand.protection.scheme == "dir" else _UNPROTECTED
    return demand.replace(protection=bare, backup_path=None)


def _on_surviving_lanes(connection: Connection, dead: Set[str]) -> Connection:
    """A split connection with all that its living paths hold put to work, up to its bandwidth."""
    lanes = [lane for lane in lanes_of(connection) if dead.isdisjoint(lane.links)]
    scale = min(1.0, connection.bandwidth / sum(lane.held for lane in lanes)) if lanes else 0.0
    routes = (Route(links=lane.links, bandwidth=lane.held * scale) for lane in lanes)
    return Connection.planned(connection, routes)


@dataclass
class _Recovery:
    """Traffic must leave the `closed` links: the dead and the drained.

    Those at home and clear of these are looked at only if others have taken some spare.
    """

    ledger: Ledger
    planned: Mapping[str, Connection]
    conditions: Conditions
    closed: frozenset[str]

    def __post_init__(self) -> None:
        present, closed = self.ledger.connections, self.closed
        self._consider(
            home
            for name, home in self.planned.items()
            if present[name] is not home
            or name in self.conditions.stalled
            or not clear_of(routes_of(home), closed)
        )

    def switch_over(self) -> None:
        """Make each backup that is carrying traffic the working path, and relieve what is full."""
        stalled = (each for each in self._movable() if each.id in self.conditions.stalled)
        self._put(*(Connection.planned(each, ()) for each in stalled))
        hit = {c.id: c for c in self._movable() if not clear_of(c.working, self.closed)}
        stopped = [each for each in hit.values() if not carrying_lanes(each, self.closed)]
        self._put(*(Connection.planned(each, ()) for each in stopped))
        for connection in hit.values():
            self._follow_the_switches(connection)
        self._relieve(hit, self._reclaim_backups())
        for connection in stopped:
            # It was cut where DiR promises nothing, so it may have only what is promised to nobody.
            is_usable = len(connection.working) == 1 and clear_of(connection.backup, self.closed)
            if connection.backup and is_usable and not self.ledger.shortage(connection.on_backup()):
                self._put(connection.on_backup())

    def revert(self, *, together: bool) -> None:
        """Send home those whose planned links have all been up for the hold-off."""
        unready = self.conditions.unavailable | self.conditions.unsettled
        homes = [self.planned[c.id] for c in self._movable() if c is not self.planned[c.id]]
        ready = [home for home in homes if clear_of(routes_of(home), unready)]
        # All at once if possible, since two connections may be standing on each other's paths.
        if not (together and self._put_if_it_fits(*ready)):
            for home in ready:
                self._put_if_it_fits(home)
        for home in homes:
            is_away = self.ledger.connections[home.id].working != home.working
            if is_away and home.protection.scheme != "partial" and clear_of(home.working, unready):
                self._reroute(
                    home, home.replace(working_path=home.working[0].links, backup_path=None)
                )

    def mend(self) -> None:
        """Give each connection that is short of its promise the best that is still to be had."""
        closed = self.closed
        for connection in self._movable():
            # Its working path then needs a tunnel that turns nothing back.
            if not clear_of(connection.backup, closed) and self._can_build(connection.working):
                self._put(connection.without_backup())
        # Traffic that is not flowing has a better claim to free capacity than a new backup has.
        short = self._not_carried()
        has_moved, had_turns = self._improve(short), {each.id for each in short}
        if self.ledger.channels.users or self.ledger.free.min(initial=0) < 0:
            self._consider(self.planned.values())
        has_moved |= self._improve([each for each in self._movable() if each.id not in had_turns])
        # New routes for one can leave room for another that has had its turn.
        while has_moved and (short := self._not_carried()):
            self._improve(short)
            has_moved = len(self._not_carried()) < len(short)

    def _improve(self, connections: Iterable[Connection]) -> bool:
        """Returns whether any of them has another working path now."""
        has_moved = False
        for each in connections:
            is_short = shortfall(self.ledger, each, self.closed) or self._is_beyond_limits(each)
            if is_short and not self._return_early(each):
                any(self._reroute(each, demand) for demand in self._fallbacks(each))
                has_moved |= self.ledger.connections[each.id].working != each.working
        return has_moved

    def _not_carried(self) -> list[Connection]:
        return [each for each in self._movable() if not carries_in_full(each, self.closed)]

    def _follow_the_switches(self, connection: Connection) -> None:
        if not carrying_lanes(connection, self.closed):
            return
        if len(connection.working) == 1:
            self._put(connection.on_backup())
        elif self._can_build((surviving := _on_surviving_lanes(connection, self.closed)).working):
            self._put(surviving)

    def _reclaim_backups(self) -> Set[str]:
        """Let those that are down contend for the planned backups that they are promised."""
        homes = (self.planned[each.id] for each in self._movable() if not each.working)
        owed = {
            home.id: home
            for home in homes
            if len(home.working) == len(home.backup) == 1
            and clear_of(home.backup, self.conditions.unavailable)
            and entitlement(self.ledger.topology, home, self.conditions.dead)[0]
        }
        self._put(*(home.on_backup() for home in owed.values()))
        return owed.keys()

    def _relieve(self, hit: Mapping[str, Connection], reclaiming: Set[str]) -> None:
        """Where traffic that has left its planned path overfills a link or channel, stop some.

        Those that cover the failure come first, then those that were there first, and then those of
        higher priority. Those just `hit` are given as they were before. They contend even where
        their backup happens to be their planned path.
        """
        ledger, now = self.ledger, self.conditions
        topology, away_from = ledger.topology, self.closed | now.unsettled

        def rank(each: Connection) -> tuple[object, ...]:
            home, was_hit = self.planned[each.id], hit.get(each.id, each)
            is_newcomer = each.id in hit or switches_over(each, now.dead)
            if each.id in reclaiming:
                right = True, False
            elif is_newcomer:
                right = entitlement(topology, was_hit, now.dead)
            else:
                right = max(entitlement(topology, home, links) for links in (now.dead, away_from))
            return right, not self._can_stop(each), not is_newcomer and each.id not in reclaiming

        # Nothing here can move what lingers, so nobody should be stopped for it.
        with ledger.without_lingering(*ledger.lingering):
            away = (c for c in self._in_order() if c.id in hit or self._is_away(c))
            contenders = sorted((c for c in away if ledger.overload(c.id)), key=rank, reverse=True)
            self._put(*(Connection.planned(each, ()) for each in contenders))
            losers = [each for each in contenders if not self._put_if_it_fits(each)]
        self._put(*(each for each in losers if not self._can_stop(each)))
        # But nobody can start beside either, and those stopped to make way may then go on.
        if shut_out := [self.planned[name] for name in reclaiming if ledger.overload(name)]:
            self._put(*(Connection.planned(each, ()) for each in shut_out))
            with ledger.without_lingering(*ledger.lingering):
                for each in losers:
                    if each.id not in reclaiming and self._can_stop(each):
                        self._put_if_it_fits(each)

    def _return_early(self, connection: Connection) -> bool:
        """With no traffic to lose, there is no reason to wait for the hold-off."""
        home = self.planned[connection.id]
        if connection.working or not clear_of(routes_of(home), self.conditions.unavailable):
            return False
        return self._put_if_it_fits(home)

    def _is_beyond_limits(self, connection: Connection) -> bool:
        """Of two that are no longer diverse, it is for the displaced one to move."""
        ledger = self.ledger
        if not (connection.is_limited or connection.id in ledger.named_by):
            return False
        is_displaced = connection.working != self.planned[connection.id].working
        return is_displaced and bool(
            overreach(ledger, connection) or shared_risk(ledger, connection)
        )

    def _fallbacks(self, connection: Connection) -> Iterator[Demand]:
        """What to ask the schemes for, from the least disruptive to the least protected.

        Its limits are lifted last, and then only from the path that carries its traffic.
        """
        if connection.protection.scheme == "none":
            # It has no claim to be restored after a failure, but a drain must not stop it.
            if not clear_of(self.planned[connection.id].working, self.conditions.drained):
                yield connection.replace(working_path=None)
            return
        is_beyond = self._is_beyond_limits(connection)
        is_stopped = not carries_in_full(connection, self.closed)
        yield from self._variants(connection, must_move=is_beyond or is_stopped)
        if (is_beyond or is_stopped) and shortfall(self.ledger, connection, self.closed):
            limits = connection.limits and connection.limits.for_backup()
            # No real id has a control character, so no connection names this one.
            lifted = connection.replace(id="\0", limits=limits, diverse_from=None)
            if connection.is_limited or connection.id in self.ledger.named_by:
                yield from islice(
                    self._variants(lifted, must_move=is_stopped), None if is_stopped else 1
                )

    def _variants(self, connection: Connection, *, must_move: bool) -> Iterator[Demand]:
        """A pin is for the planned routes, and holds only for as long as it can."""
        stay = connection.working[0].links if connection.working else None
        is_pinned = connection.working_path or connection.backup_path
        connection = connection.replace(backup_path=None)
        if stay and (connection.protection.scheme != "partial" or is_pinned):
            yield connection.replace(working_path=stay)
        if stay is None or stay != connection.working_path or connection.is_limited:
            yield connection.replace(working_path=None)
        if must_move:
            if stay:
                yield unprotected(connection).replace(working_path=stay)
            yield unprotected(connection).replace(working_path=None)

    def _reroute(self, connection: Connection, demand: Demand) -> bool:
        """Give the connection the routes that this variant of its demand would get, if any."""
        unavailable = self.conditions.unavailable
        if demand.limits and demand.limits.backup_stretch and not demand.protection.best_effort:
            # The shortest backup is now the shortest that can be had.
            gone = Avoid(links=tuple(sorted(unavailable)))
            demand = demand.replace(avoid=gone | (demand.avoid or Avoid()))
        with self.ledger.without(connection.id):
            routed = route_if_possible(self.ledger, demand, unavailable)
        if routed is None:
            return False
        try:
            routed = switchable_form(routed, self.ledger.topology)
        except RefusalError:
            return False
        self._put(connection.routed_as(routed))
        return True

    def _consider(self, homes: Iterable[Connection]) -> None:
        """Wherever no promise decides between two connections, their order does."""
        self._ranked = [each.id for each in sorted(homes, key=lambda each: each.priority)]

    def _in_order(self) -> list[Connection]:
        return [self.ledger.connections[name] for name in self._ranked]

    def _movable(self) -> list[Connection]:
        """Those whose ingress switches can be told to move."""
        unreachable = self.conditions.unreachable
        return [each for each in self._in_order() if unreachable.isdisjoint(_ingresses(each))]

    def _can_stop(self, connection: Connection) -> bool:
        """One whose far end has failed can still be stopped at the near one."""
        in_reach = [each not in self.conditions.unreachable for each in _ingresses(connection)]
        return all(in_reach) or (any(in_reach) and not delivered(connection, self.conditions.dead))

    def _can_build(self, routes: Iterable[Route]) -> bool:
        return clear_of(routes, self.conditions.unavailable - self.closed)

    def _is_away(self, connection: Connection) -> bool:
        home = self.planned[connection.id]
        is_moved = connection is not home and (
            (connection.working, connection.working_channel) != (home.working, home.working_channel)
        )
        return is_moved or switches_over(connection, self.conditions.dead)

    def _put(self, *connections: Connection) -> None:
        self.ledger.exchange([each.id for each in connections], connections, overbook=True)

    def _put_if_it_fits(self, *connections: Connection) -> bool:
        """Put these in place if their traffic has room, though it be on others' spare."""
        before = [self.ledger.connections[each.id] for each in connections]
        self._put(*connections)
        if not any(self.ledger.overload(each.id) for each in connections):
            return True
        self._put(*before)
        return False


def _ingresses(demand: Demand) -> tuple[str, ...]:
    return (demand.source, demand.target)[: 1 + demand.bidirectional]
