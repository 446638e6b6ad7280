"""The controller's operations: request -> scheme -> ledger -> store -> rules -> switches.

Only the writer's thread calls these. The clock and the switches are given, so that tests can
drive all of it without sockets.
"""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress

from sparemesh.design.migration import order_moves
from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.ledger import Ledger
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan
from sparemesh.model.wiring import standard_wiring
from sparemesh.topology import Topology
from sparemesh_controller import admission
from sparemesh_controller.books import Books
from sparemesh_controller.circuit import Circuit
from sparemesh_controller.liveness import Conditions, Liveness
from sparemesh_controller.rearranging import admit_by_rearranging
from sparemesh_controller.reconciler import Reconciler, SwitchError, Switches
from sparemesh_controller.recovery import recover
from sparemesh_controller.rules.compiler import compile_circuit
from sparemesh_controller.rules.paths import standing_rules
from sparemesh_controller.rules.values import Rule
from sparemesh_controller.stepping import steps_of, take_steps
from sparemesh_controller.store import Store

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0


class UnknownConnectionError(InputError):
    default_code = "unknown_connection"


class Controller:
    def __init__(
        self,
        network: Network,
        store: Store,
        switches: Switches,
        clock: Callable[[], float],
        hold_off: float,
        pause: Callable[[float], None] = time.sleep,
    ) -> None:
        self.topology = Topology(network)
        self.wiring = standard_wiring(network)
        self.books = Books(self.topology, self.wiring, store.circuits())
        self._store = store
        self._switches = switches
        self._clock = clock
        self.pause = pause
        self._liveness = Liveness(self.topology.atlas, self.wiring, hold_off)
        self.reconciler = self._new_reconciler()
        self._unrepaired: set[str] = set()
        self._review_at: float | None = None

    @property
    def conditions(self) -> Conditions:
        return self._liveness.conditions(self._clock())

    def circuit(self, connection_id: str) -> Circuit:
        if connection_id not in self.books.circuits:
            raise UnknownConnectionError(f"there is no connection {connection_id!r}")
        return self.books.circuits[connection_id]

    def create(self, demand: Demand, *, dry_run: bool = False) -> tuple[Circuit, bool]:
        """The demand's circuit, and whether this call made it."""
        if existing := self.books.circuits.get(demand.id):
            if existing.planned.as_demand() != demand:
                message = f"connection {demand.id!r} exists already, with other settings"
                raise RefusalError(message, code="id_taken")
            return existing, False
        named = demand if demand.id else demand.replace(id=f"c-{secrets.token_hex(6)}")
        try:
            connection = admission.admit(self.books, named, self.conditions)
        except RefusalError as refusal:
            return self._rearrange_for(named, refusal, dry_run), not dry_run
        (circuit,) = self._commit([(connection, connection)], dry_run=dry_run)
        return circuit, not dry_run

    def update(self, demand: Demand, *, dry_run: bool = False) -> Circuit:
        """Give an existing connection new settings, make-before-break."""
        before = self.circuit(demand.id)
        if before.planned.as_demand() == demand:
            return before
        try:
            connection = admission.readmit(self.books, before.planned, demand, self.conditions)
        except RefusalError as refusal:
            return self._rearrange_for(demand, refusal, dry_run)
        return self._commit([(connection, connection)], dry_run=dry_run)[0]

    def delete(self, connection_id: str) -> None:
        self._commit([], [self.circuit(connection_id).id])

    def apply(self, plan: Plan, *, dry_run: bool = False) -> dict[str, list[str]]:
        """Make the plan's connections the only ones. Returns the ids added, changed and removed."""
        wanted = {each.id: each for each in admission.connections_to_apply(plan, self.topology)}
        held, conditions = self.books.planned.connections, self.conditions
        changed = [each for each in wanted.values() if each != held.get(each.id)]
        removed = [name for name in held if name not in wanted]
        for connection in changed:
            admission.require_switchable(connection, conditions)
        presents = {each.id: each for each in changed}
        if conditions.unavailable or self.books.displaced:
            presents |= self._around_failures(wanted, presents)
        summary = {
            "added": [each.id for each in changed if each.id not in held],
            "changed": [each.id for each in changed if each.id in held],
            "removed": removed,
        }
        changes = [(wanted[name], each) for name, each in presents.items()]
        self._commit(changes, removed, dry_run, in_steps=True)
        return summary

    def switch_connected(self, switch: str, ports: Mapping[int, bool]) -> None:
        self._liveness.lose(switch)
        self._unrepaired.add(switch)
        self.ports_changed(switch, ports)

    def switch_lost(self, switch: str) -> None:
        _log.warning("The switch of node %s is disconnected", switch)
        self._liveness.lose(switch)
        self._unrepaired.discard(switch)

    def ports_changed(self, switch: str, ports: Mapping[int, bool]) -> None:
        before = self.conditions.dead
        self._liveness.report(switch, ports, self._clock())
        for link in sorted(before ^ self.conditions.dead):
            _log.info("Link %s is %s", link, "up" if link in before else "down")
        self._review_at = self._clock()

    def next_upkeep(self) -> float | None:
        """When `upkeep` next has something to do."""
        times = (self._review_at, self.reconciler.next_retirement())
        return min((when for when in times if when is not None), default=None)

    def upkeep(self) -> None:
        """Do what is due: repair switches, answer failures, revert, and delete drained rules."""
        now = self._clock()
        try:
            if self._review_at is not None and self._review_at <= now:
                self._review_at = self._liveness.next_settling(now)
                self._repair_switches()
                self._recover()
            if self.reconciler.next_retirement() is not None:
                self.reconciler.retire(now)
        except SparemeshError as error:
            _log.error("Trying again shortly, because %s", error)
            self._retry_later(error)

    def _repair_switches(self) -> None:
        for switch in sorted(self._unrepaired):
            try:
                edits = sum(map(len, self.reconciler.repair([switch])))
            except SwitchError as error:
                _log.error("Trying again shortly, because %s", error)
                self._retry_later(error)
            else:
                _log.info("The switch of node %s is in step after %d edits", switch, edits)
                self._unrepaired.remove(switch)
                self._liveness.confirm(switch)

    def _recover(self) -> None:
        conditions = self.conditions
        if not conditions.dead and not self.books.displaced:
            return
        planned = {circuit.id: circuit.planned for circuit in self.books.in_order()}
        if moved := recover(self.books.live, planned, conditions):
            self._transact([(planned[each.id], each) for each in moved])
            _log.info("Moved %d connections", len(moved))

    def _around_failures(
        self, wanted: Mapping[str, Connection], changed: Mapping[str, Connection]
    ) -> dict[str, Connection]:
        """Where a new plan's connections must be for as long as the present failures last."""
        presents = [changed.get(name) or self.books.live.connections[name] for name in wanted]
        live = Ledger(self.topology)
        live.exchange((), presents, overbook=True)
        return {each.id: each for each in recover(live, wanted, self.conditions)}

    def _rearrange_for(self, demand: Demand, refusal: RefusalError, dry_run: bool) -> Circuit:
        connections = admit_by_rearranging(self.books, demand, self.conditions, refusal)
        changes = [(each, each) for each in connections]
        *moved, circuit = self._commit(changes, (), dry_run, in_steps=True)
        if not dry_run:
            _log.info("Moved %d backups to admit connection %s", len(moved), demand.id)
        return circuit

    def _retry_later(self, error: SparemeshError) -> None:
        if isinstance(error, SwitchError) and error.switch in self._switches.connected():
            self._unrepaired.add(error.switch)
        retry_at = self._clock() + _RETRY_SECONDS
        self._review_at = min(self._review_at or retry_at, retry_at)

    def _commit(
        self,
        changes: Sequence[tuple[Connection, Connection]],
        removed: Sequence[str] = (),
        dry_run: bool = False,
        *,
        in_steps: bool = False,
    ) -> list[Circuit]:
        """A user's change. It may free capacity that a degraded connection is waiting for."""
        try:
            circuits = self._transact(changes, removed, dry_run, in_steps=in_steps)
        except SwitchError as error:
            self._retry_later(error)
            raise
        if self.books.displaced and not dry_run:
            self._review_at = self._clock()
        return circuits

    def _transact(
        self,
        changes: Sequence[tuple[Connection, Connection]],
        removed: Sequence[str] = (),
        dry_run: bool = False,
        *,
        in_steps: bool = False,
    ) -> list[Circuit]:
        """Put planned and present routes in the books, the store and the switches, or in none.

        `in_steps` takes the switches there in an order that overbooks no link on the way.
        """
        circuits = self.books.circuits
        new = self.books.numbering.circuits((circuits.get(pair[0].id), *pair) for pair in changes)
        old = [
            circuits[name] for name in (*removed, *(each.id for each in new)) if name in circuits
        ]
        before = self.books.live.copy() if in_steps else None
        with ExitStack() as afterwards, ExitStack() as undo:
            self.books.exchange(old, new)
            undo.callback(self.books.exchange, new, old)
            steps = steps_of(order_moves(before, self.books.live) if before else (), old, new)
            if not dry_run:
                self._store.exchange(old, new)
                undo.callback(self._store.exchange, new, old)
                take_steps(
                    steps, self._change, self.pause, lambda: afterwards.callback(self._start_afresh)
                )
                undo.pop_all()
        return new

    def _change(self, old: Iterable[Circuit], new: Iterable[Circuit]) -> None:
        self.reconciler.change(self._rules(old), self._rules(new), self._clock)

    def _start_afresh(self) -> None:
        """After a change that could not be undone, bring every switch back to the books."""
        self.reconciler = self._new_reconciler()
        self._unrepaired.update(self._switches.connected())
        with suppress(SwitchError):  # They are tried again one by one.
            self.reconciler.repair(self._switches.connected())

    def _new_reconciler(self) -> Reconciler:
        rules = [*standing_rules(self.wiring), *self._rules(self.books.circuits.values())]
        return Reconciler(self._switches, self.wiring, rules)

    def _rules(self, circuits: Iterable[Circuit]) -> Iterator[Rule]:
        for circuit in circuits:
            yield from compile_circuit(circuit, self.topology.atlas, self.wiring)
