"""What-if on a copy of the controller's state, so that no question holds up its writer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.demand import FailureKind
from sparemesh.model.plan import Connection, Plan
from sparemesh.schemes.switchable import switchable_form
from sparemesh.studies.availability import Availability, Rates, weigh_states
from sparemesh.studies.double_failures import WorstFailures, rank_pairs, work_of_pairs
from sparemesh.studies.every_failure import EveryFailure, assess_every
from sparemesh.studies.traffic import Traffic, Within, ledger_of
from sparemesh.studies.what_if import Outage, WhatIf, assess
from sparemesh_controller.connections.protection_state import dead_end
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.state.liveness import Conditions

# About a minute. A thread cannot be stopped, so more than this is for the command line.
_MOST_WORK = 5 * 10**9
_WORK_TO_RESTORE_A_CONNECTION = 25_000


@dataclass(frozen=True)
class Situation:
    """The routes in the switches, the planned ones in order of creation, and what has failed."""

    live: Ledger
    planned: Mapping[str, Connection]
    conditions: Conditions

    @staticmethod
    def of_table(table: ConnectionTable, conditions: Conditions) -> "Situation":
        return Situation(table.live.copy(), table.planned_in_order(), conditions)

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

    def what_if_every(
        self, kinds: Sequence[FailureKind], within: Within, *, restore: bool
    ) -> EveryFailure:
        def restored(outage: Outage) -> Traffic:
            return self.traffic(within, self._moves(outage))

        dead = self.conditions.dead
        return assess_every(self.traffic(within), kinds, dead, restored if restore else None)

    def require_time_to_restore(self, kinds: Sequence[FailureKind]) -> None:
        failures = sum(each.kind in kinds for each in self.live.topology.failures)
        work = failures * len(self.planned) * _WORK_TO_RESTORE_A_CONNECTION
        _require_time(work, "failures to restore")

    def double_failures(
        self, top: int, kinds: Sequence[FailureKind], within: Within
    ) -> WorstFailures:
        return rank_pairs(
            _affordable(self.traffic(within), kinds), top, kinds, self.conditions.dead
        )

    def _moves(self, outage: Outage) -> list[Connection]:
        """What the controller's own recovery does, if it hears of all the failures at once."""
        from sparemesh_controller.routing.recovery import recover  # It loads the compiled kernels.

        topology, now = self.live.topology, self.conditions
        failing = outage.dead_links(topology.index)
        for connection in self.planned.values():
            switchable_form(connection, topology)
        then = replace(now, dead=now.dead | failing, unavailable=now.unavailable | failing)
        return recover(self.live, self.planned, then)

    def _as_sending(self, connection: Connection) -> Connection:
        """A connection whose host is dead sends nothing, whatever the links do."""
        is_down = dead_end(connection, self.conditions)
        return Connection.planned(connection, ()) if is_down else connection


def planned_availability(planned: Ledger, rates: Rates, within: Within, seed: int) -> Availability:
    return weigh_states(_affordable(Traffic(planned, within), ["link"]), rates, seed)


def _affordable(traffic: Traffic, kinds: Sequence[FailureKind]) -> Traffic:
    _require_time(work_of_pairs(traffic, kinds), "pairs of failures to try")
    return traffic


def _require_time(work: int, what: str) -> None:
    if work > _MOST_WORK:
        raise RefusalError(
            f"this network has too many {what} in the controller; save /v1/plan to a file, and"
            " give that to the command",
            code="too_much_work",
        )
