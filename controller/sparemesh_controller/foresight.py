"""What-if on a copy of the controller's state, so that no question holds up its writer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from sparemesh.ledger import Ledger
from sparemesh.model.plan import Connection, Plan
from sparemesh.studies.traffic import Traffic, Within, ledger_of
from sparemesh.studies.what_if import Outage, WhatIf, assess
from sparemesh_controller.books import Books
from sparemesh_controller.liveness import Conditions
from sparemesh_controller.standing import state_of
from sparemesh_controller.switchable import switchable_form


@dataclass(frozen=True)
class Situation:
    """The routes in the switches, the planned ones in order of creation, and what has failed."""

    live: Ledger
    planned: Mapping[str, Connection]
    conditions: Conditions

    @staticmethod
    def of_books(books: Books, conditions: Conditions) -> "Situation":
        planned = {circuit.id: circuit.planned for circuit in books.in_order()}
        return Situation(books.live.copy(), planned, conditions)

    @staticmethod
    def of_plan(plan: Plan) -> "Situation":
        ledger = ledger_of(plan)
        return Situation(ledger, dict(ledger.connections), Conditions())

    def traffic(self, within: Within, moved: Iterable[Connection] = ()) -> Traffic:
        connections = self.live.connections | {each.id: each for each in moved}
        ledger = Ledger(self.live.topology)
        ledger.exchange(
            (), map(self._as_sending, map(connections.__getitem__, self.planned)), overbook=True
        )
        return Traffic(ledger, within)

    def what_if(self, outage: Outage, within: Within, *, restore: bool) -> WhatIf:
        restored = self.traffic(within, self._moves(outage)) if restore else None
        return assess(self.traffic(within), outage, self.conditions.dead, restored)

    def _moves(self, outage: Outage) -> list[Connection]:
        """What the controller's own recovery does, if it hears of all the failures at once."""
        from sparemesh_controller.recovery import recover  # It loads the compiled kernels.

        topology, now = self.live.topology, self.conditions
        failing = outage.dead_links(topology.atlas)
        for connection in self.planned.values():
            switchable_form(connection, topology)
        then = replace(now, dead=now.dead | failing, unavailable=now.unavailable | failing)
        return recover(self.live, self.planned, then)

    def _as_sending(self, connection: Connection) -> Connection:
        """A connection whose host is dead sends nothing, whatever the links do."""
        hosts_alone = replace(self.conditions, dead=frozenset())
        is_down = hosts_alone.dead_hosts and state_of(self.live, connection, hosts_alone) == "down"
        return Connection.planned(connection, ()) if is_down else connection
