"""Events, found by comparing the controller with how it was when last looked at.

No operation has to remember to announce itself, and one that was undone announces nothing.
"""

from collections.abc import Iterable, Iterator

from sparemesh.model.plan import Route
from sparemesh_api.connections import State
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_log import NewEvent
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.liveness import Conditions

_STATES: dict[State, str] = {
    "protected": "is protected again",
    "unprotected": "is carrying traffic, unprotected by choice",
    "degraded": "is carrying traffic, but its promise is not met",
    "down": "is down",
}


class EventDetector:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._circuits = dict(controller.table.circuits)
        self._seen: tuple[object, int] = None, 0
        self._drains = controller.intent.drains
        self._connected: set[str] = set()
        self._dead: set[str] = set()
        # Connections that were last said to be degraded or down.
        self._impaired: dict[str, str] = {}
        self._recall()

    def note_network(self) -> None:
        """Record the changes of links and switches. This is cheap enough to precede recovery."""
        conditions = self._controller.upkeep.network_conditions()
        self._controller.events.append(self._of_network(conditions))

    def note(self) -> None:
        """Record all that has changed."""
        table, conditions = self._controller.table, self._controller.conditions
        touched = table.touched_since(self._seen[1]) if self._seen[0] is table else None
        self._seen = table, table.mark
        causes = [*self._of_network(conditions), *self._of_drains()]
        names = self._circuits.keys() | table.circuits.keys() if touched is None else touched
        self._controller.events.append([*causes, *self._of_connections(names, conditions)])

    def _recall(self) -> None:
        """Carry on from the stored log, so that a restart neither repeats nor omits a change."""
        for event in self._controller.events.read():
            kind, _, what = event.type.partition(".")
            if event.link and what in ("down", "up"):
                (self._dead.add if what == "down" else self._dead.discard)(event.link)
            elif kind == "connection" and event.connection:
                if what in ("degraded", "down"):
                    self._impaired[event.connection] = what
                elif what in (*_STATES, "deleted"):
                    self._impaired.pop(event.connection, None)

    def _of_network(self, conditions: Conditions) -> Iterator[NewEvent]:
        connected = self._controller.wiring.keys() - conditions.unreachable
        for node in sorted(connected ^ self._connected):
            what = "connected" if node in connected else "disconnected"
            yield NewEvent(f"switch.{what}", f"The switch of node {node} is {what}", node=node)
        # A link is not known to be up again until both of its switches can say so.
        wiring = self._controller.wiring
        silent = (wiring[node].ports for node in wiring.keys() - connected)
        forgotten = self._dead - self._controller.topology.index.links.keys()
        dead = set(conditions.dead) | (self._dead & forgotten.union(*silent))
        for link in sorted(dead ^ self._dead):
            what = "down" if link in dead else "up"
            yield NewEvent(f"link.{what}", f"Link {link} is {what}", link=link)
        self._connected, self._dead = connected, dead

    def _of_drains(self) -> Iterator[NewEvent]:
        before, self._drains = self._drains, self._controller.intent.drains
        for link in sorted(set(before.links) ^ set(self._drains.links)):
            what = "undrained" if link in before.links else "drained"
            yield NewEvent(f"link.{what}", f"Link {link} is {what}", link=link)
        for node in sorted(set(before.nodes) ^ set(self._drains.nodes)):
            what = "undrained" if node in before.nodes else "drained"
            yield NewEvent(f"node.{what}", f"Node {node} is {what}", node=node)

    def _of_connections(self, touched: set[str], conditions: Conditions) -> Iterator[NewEvent]:
        table, states, known = self._controller.table, self._controller.states(), self._circuits
        for name in sorted(name for name in touched if name not in table.circuits):
            self._impaired.pop(name, None)
            if known.pop(name, None):
                yield _about(name, "deleted", "was deleted")
        concerned = filter(None, map(table.circuits.get, touched | states.take_news()))
        backups_moved = 0
        for circuit in sorted(concerned, key=lambda each: each.position):
            name, state = circuit.id, states.by_id[circuit.id]
            before, known[name] = known.get(name), circuit
            move = None if before is circuit else _move(before, circuit)
            if move:
                yield move
            elif before and before.planned.backup != circuit.planned.backup:
                backups_moved += 1
            was_hit = bool(before and not move and _lost_its_backup(before, circuit, conditions))
            was_hit |= bool(move and move.type == "connection.switched")
            yield from self._of_state(name, state, was_hit)
        if backups_moved:
            spare = table.planned.totals().spare
            message = f"Backups moved: {backups_moved}. Spare is now {spare:g} Mbit/s"
            yield NewEvent("backups.moved", message)

    def _of_state(self, name: str, state: State, was_hit: bool) -> Iterator[NewEvent]:
        """`pending` is no news: it says only that a switch cannot be asked."""
        if state in ("degraded", "down"):
            if self._impaired.get(name) != state:
                self._impaired[name] = state
                yield _about(name, state, _STATES[state])
        elif state != "pending" and (name in self._impaired or was_hit):
            self._impaired.pop(name, None)
            yield _about(name, state, _STATES[state])


def _move(before: Circuit | None, after: Circuit) -> NewEvent | None:
    name, planned, working = after.id, after.planned, after.present.working
    if before is None:
        ends = f"from {planned.source} to {planned.target}"
        return _about(name, "created", f"was created {ends}, with {planned.bandwidth:g} Mbit/s")
    if before.planned.as_demand() != planned.as_demand():
        return _about(name, "changed", "has new settings")
    if before.planned.working != planned.working:
        return _about(name, "changed", f"is now planned on {_spelled(planned.working)}")
    if not working or before.present.working == working:
        return None
    if working == planned.working:
        return _about(name, "reverted", f"is back on {_spelled(working)}")
    return _about(name, "switched", f"has switched to {_spelled(working)}")


def _lost_its_backup(before: Circuit, after: Circuit, conditions: Conditions) -> bool:
    links = (link for route in before.present.backup for link in route.links)
    return before.present.backup != after.present.backup and not conditions.dead.isdisjoint(links)


def _about(name: str, what: str, predicate: str) -> NewEvent:
    return NewEvent(f"connection.{what}", f"Connection {name} {predicate}", connection=name)


def _spelled(routes: Iterable[Route]) -> str:
    return " and ".join(", ".join(route.links) for route in routes)
