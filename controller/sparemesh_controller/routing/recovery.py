"""Where connections should be, given what has failed. Pure: it returns routes, and sends nothing.

The switches have already moved the traffic. What is left is to move the ingress, to protect
afresh, to restore what has lost both its paths, and in the end to go back to the plan.
"""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace

from sparemesh.capacity.failover import lanes_of
from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.plan import Connection, Route
from sparemesh.schemes import route
from sparemesh.schemes.switchable import switchable_form
from sparemesh_controller.connections.protection_state import (
    carries_in_full,
    clear_of,
    is_whole,
    routes_of,
)
from sparemesh_controller.state.liveness import Conditions

_UNPROTECTED = Protection(scheme="none")
_UNPROTECTED_CHANNEL = Protection(scheme="dir", mcfp=1)


def recover(
    live: Ledger, planned: Mapping[str, Connection], conditions: Conditions
) -> list[Connection]:
    """The connections of `live` that should move, each with its new routes."""
    conditions = replace(conditions, dead=conditions.dead | conditions.drained)
    recovery = _Recovery(live.copy(), planned, conditions)
    recovery.switch_over()
    recovery.revert()
    recovery.mend()
    after = recovery.ledger.connections
    return [
        after[name]
        for name, before in live.connections.items()
        if after[name] is not before and after[name] != before
    ]


def unprotected(demand: Demand) -> Demand:
    bare = _UNPROTECTED_CHANNEL if demand.protection.scheme == "dir" else _UNPROTECTED
    return demand.replace(protection=bare)


def _on_surviving_lanes(connection: Connection, dead: Set[str]) -> Connection:
    """A split connection with all that its living paths hold put to work, up to its bandwidth."""
    lanes = [lane for lane in lanes_of(connection) if dead.isdisjoint(lane.links)]
    scale = min(1.0, connection.bandwidth / sum(lane.held for lane in lanes)) if lanes else 0.0
    routes = (Route(links=lane.links, bandwidth=lane.held * scale) for lane in lanes)
    return Connection.planned(connection, routes)


@dataclass
class _Recovery:
    ledger: Ledger
    planned: Mapping[str, Connection]
    conditions: Conditions

    def switch_over(self) -> None:
        """Make each backup that is carrying traffic the working path, if there is room for it.

        Those with a promise for this failure come first, and may fill the spare. The others may
        use only capacity that is promised to nobody.
        """
        hit = [each for each in self._movable() if not clear_of(each.working, self.conditions.dead)]
        promised = {each.id for each in hit if self._was_promised(each)}
        self._put(*(Connection.planned(each, ()) for each in hit))
        for connection in sorted(hit, key=lambda each: each.id not in promised):
            if len(connection.working) > 1:
                self._put_if_it_fits(_on_surviving_lanes(connection, self.conditions.dead))
                continue
            if not connection.backup or not clear_of(connection.backup, self.conditions.dead):
                continue
            on_backup = connection.on_backup()
            if connection.id in promised or not self.ledger.shortage(on_backup):
                self._put_if_it_fits(on_backup)

    def revert(self) -> None:
        """Send home those whose planned links have all been up for the hold-off."""
        unready = self.conditions.unavailable | self.conditions.unsettled
        away = [each for each in self._movable() if each is not self.planned[each.id]]
        homes = [self.planned[each.id] for each in away]
        ready = [home for home in homes if clear_of(routes_of(home), unready)]
        # All at once if possible, since two connections may be standing on each other's paths.
        if not self._put_if_it_fits(*ready):
            for home in ready:
                self._put_if_it_fits(home)
        for home in homes:
            is_away = self.ledger.connections[home.id].working != home.working
            if is_away and home.protection.scheme != "partial" and clear_of(home.working, unready):
                self._reroute(home, home.replace(working_path=home.working[0].links))

    def mend(self) -> None:
        """Give each connection that is short of its promise the best that is still to be had."""
        dead = self.conditions.dead
        for connection in self._movable():
            if not clear_of(connection.backup, dead):
                self._put(connection.without_backup())
        # Traffic that is not flowing has a better claim to free capacity than a new backup has.
        for connection in sorted(self._movable(), key=lambda each: carries_in_full(each, dead)):
            if not is_whole(self.ledger, connection, dead) and not self._return_early(connection):
                any(self._reroute(connection, demand) for demand in self._fallbacks(connection))

    def _return_early(self, connection: Connection) -> bool:
        """With no traffic to lose, there is no reason to wait for the hold-off."""
        home = self.planned[connection.id]
        if connection.working or not clear_of(routes_of(home), self.conditions.unavailable):
            return False
        return self._put_if_it_fits(home)

    def _fallbacks(self, connection: Connection) -> Iterator[Demand]:
        """What to ask the schemes for, from the least disruptive to the least protected."""
        if connection.protection.scheme == "none":
            # It has no claim to be restored after a failure, but a drain must not stop it.
            if not clear_of(self.planned[connection.id].working, self.conditions.drained):
                yield connection.replace(working_path=None)
            return
        stay = connection.working[0].links if connection.working else None
        if stay and (connection.protection.scheme != "partial" or connection.working_path):
            yield connection.replace(working_path=stay)
        if stay is None or stay != connection.working_path:
            yield connection.replace(working_path=None)
        if not carries_in_full(connection, self.conditions.dead):
            if stay:
                yield unprotected(connection).replace(working_path=stay)
            yield unprotected(connection).replace(working_path=None)

    def _reroute(self, connection: Connection, demand: Demand) -> bool:
        """Give the connection the routes that this variant of its demand would get, if any."""
        try:
            with self.ledger.without(connection.id):
                routed = route(self.ledger, demand, self.conditions.unavailable)
            routed = switchable_form(routed, self.ledger.topology)
        except RefusalError:
            return False
        self._put(connection.routed_as(routed))
        return True

    def _was_promised(self, connection: Connection) -> bool:
        """Whether one covered failure accounts for all the damage to the working path."""
        topology = self.ledger.topology
        links = (link for each in connection.working for link in each.links)
        damage = {topology.link_number[link] for link in links if link in self.conditions.dead}
        covered = self.ledger.claim(connection.id).failures.tolist()
        return any(damage.issubset(topology.failures[index].links) for index in covered)

    def _movable(self) -> list[Connection]:
        """Those whose ingress switches can be told to move."""
        unreachable = self.conditions.unreachable
        connections = self.ledger.connections
        in_order = (connections[name] for name in self.planned)
        return [each for each in in_order if unreachable.isdisjoint((each.source, each.target))]

    def _put(self, *connections: Connection) -> None:
        self.ledger.exchange([each.id for each in connections], connections, overbook=True)

    def _put_if_it_fits(self, *connections: Connection) -> bool:
        """Put these in place if their traffic has room, though it be on others' shared spare."""
        before = [self.ledger.connections[each.id] for each in connections]
        self._put(*connections)
        room = self.ledger.room
        claims = [self.ledger.claim(each.id) for each in connections]
        has_room = all(room[load.arcs].min() >= 0 for claim in claims for load in claim.working)
        if has_room and not any(self.ledger.channels.collision(c.channels) for c in claims):
            return True
        self._put(*before)
        return False
