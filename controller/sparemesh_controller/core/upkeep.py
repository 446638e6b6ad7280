"""What the controller does unasked: it follows the switches, repairs them, and recovers."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from sparemesh.errors import SparemeshError
from sparemesh.model.network import Network
from sparemesh.model.wiring import Wiring
from sparemesh_api.drains import Drains
from sparemesh_controller.core.transaction import Change, Transactions
from sparemesh_controller.routing.recovery import recover
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.liveness import Conditions, Liveness
from sparemesh_controller.switches.probes import ProbedSwitches
from sparemesh_controller.switches.reconciler import SwitchError

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0


class Upkeep:
    """News only marks work as due. `run` does it, so that many reports cost one recovery."""

    def __init__(
        self,
        transactions: Transactions,
        switches: ProbedSwitches,
        clock: Callable[[], float],
        hold_off: float,
    ) -> None:
        self._transactions, self._switches, self._clock = transactions, switches, clock
        table = transactions.table
        self._liveness = Liveness(table.topology.index, table.wiring, hold_off)
        self._unrepaired: set[str] = set()
        self._review_at: float | None = None

    def conditions(self, drains: Drains | None = None) -> Conditions:
        """As they are now, or as they would be with other drains."""
        closed = (drains or self._transactions.intent.drains).closed_links(
            self._transactions.table.wiring
        )
        return self._liveness.conditions(self._clock()).draining(closed)

    def switch_connected(self, switch: str, ports: Mapping[int, bool]) -> None:
        self._liveness.lose(switch)
        self._unrepaired.add(switch)
        self.ports_changed(switch, ports)

    def switch_lost(self, switch: str) -> None:
        _log.warning("The switch of node %s is disconnected", switch)
        self._liveness.lose(switch)
        self._unrepaired.discard(switch)

    def ports_changed(self, switch: str, ports: Mapping[int, bool]) -> None:
        self._liveness.report(switch, ports, self._clock())
        self.review_now()

    def cabling_changed(self, network: Network, wiring: Wiring, record: CablingRecord) -> None:
        outdated = self._transactions.rewire(network, wiring, record)
        self._liveness.rewire(self._transactions.table.topology.index, wiring, self._clock())
        self._unrepaired |= outdated & set(self._switches.connected())
        self.review_now()

    def check_switch(self, switch: str) -> None:
        """Read a connected switch back, and put right whatever has changed there."""
        if switch in self.conditions().unreachable:
            return
        try:
            if edits := self._repair(switch):
                _log.warning("The switch of node %s had changed, and took %d edits", switch, edits)
        except SwitchError as error:
            self.retry_later(error)

    def review_now(self) -> None:
        self._review_at = self._clock()

    def retry_later(self, error: SparemeshError) -> None:
        if isinstance(error, SwitchError):
            self._unrepaired |= error.suspects & set(self._switches.connected())
        retry_at = self._clock() + _RETRY_SECONDS
        self._review_at = min(self._review_at or retry_at, retry_at)

    def due_at(self) -> float | None:
        """When `run` next has something to do."""
        times = (self._review_at, self._transactions.reconciler.next_retirement())
        return min((when for when in times if when is not None), default=None)

    def run(self) -> None:
        """Do what is due: repair switches, answer failures, revert, and delete idle rules."""
        now = self._clock()
        with self._retrying():
            if self._review_at is not None and self._review_at <= now:
                self._review_at = self._liveness.next_settling(now)
                self._repair_switches()
                self._recover()
            self._transactions.reconciler.retire(now)

    def _repair_switches(self) -> None:
        for switch in sorted(self._unrepaired & self._transactions.table.wiring.keys()):
            with self._retrying():
                edits = self._repair(switch)
                _log.info("The switch of node %s is in step after %d edits", switch, edits)
                self._unrepaired.remove(switch)
                self._liveness.confirm(switch)

    def _repair(self, switch: str) -> int:
        return sum(map(len, self._transactions.reconciler.repair([switch])))

    def _recover(self) -> None:
        conditions, table = self.conditions(), self._transactions.table
        if not conditions.dead and not table.displaced:
            return
        planned = table.planned_in_order()
        if moved := recover(table.live, planned, conditions):
            self._transactions.run(Change([(planned[each.id], each) for each in moved]))
            _log.info("Moved %d connections", len(moved))

    @contextmanager
    def _retrying(self) -> Iterator[None]:
        try:
            yield
        except SparemeshError as error:
            _log.error("Trying again shortly, because %s", error)
            self.retry_later(error)
