"""The controller's operations: request -> scheme -> ledger -> store -> rules -> switches.

Only the writer's thread calls these. The clock and the switches are given, so that tests can
drive all of it without sockets.
"""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from sparemesh.design.migration import order_moves
from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.ledger import Ledger
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan
from sparemesh.model.wiring import Wiring, standard_wiring
from sparemesh.topology import Topology
from sparemesh_controller import admission
from sparemesh_controller.arrangement import Arrangement, ridings_of
from sparemesh_controller.books import Books
from sparemesh_controller.circuit import Circuit
from sparemesh_controller.discovery.cabling import Survey
from sparemesh_controller.discovery.frames import discovery_rules
from sparemesh_controller.drains import Drains
from sparemesh_controller.evacuation import evacuate
from sparemesh_controller.events.log import EventLog
from sparemesh_controller.liveness import Conditions, Liveness
from sparemesh_controller.probes import ProbedSwitches
from sparemesh_controller.rearranging import admit_by_rearranging
from sparemesh_controller.reconciler import Reconciler, SwitchError
from sparemesh_controller.recovery import recover
from sparemesh_controller.rules.compiler import compile_circuit
from sparemesh_controller.rules.paths import standing_rules
from sparemesh_controller.rules.values import Rule
from sparemesh_controller.stepping import steps_of, take_steps
from sparemesh_controller.store import Store
from sparemesh_controller.tunnels import Riding

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0


class UnknownConnectionError(InputError):
    default_code = "unknown_connection"


@dataclass(frozen=True)
class Change:
    """`routes` pairs each connection's planned routes with its present ones.

    `in_steps` takes the switches there in an order that overbooks no link on the way.
    """

    routes: Sequence[tuple[Connection, Connection]] = ()
    removed: Sequence[str] = ()
    ridings: Mapping[str, Riding] | None = None
    arrangement: Arrangement | None = None
    in_steps: bool = False


class Controller:
    def __init__(
        self,
        network: Network,
        store: Store,
        switches: ProbedSwitches,
        clock: Callable[[], float],
        hold_off: float,
        pause: Callable[[float], None] = time.sleep,
        wiring: Wiring | None = None,
    ) -> None:
        """With a `wiring`, the cabling is being discovered. Otherwise it is the lab's."""
        self._is_discovering = wiring is not None
        self.topology = Topology(network)
        self.wiring = standard_wiring(network) if wiring is None else wiring
        self.books = Books(self.topology, self.wiring, store.circuits())
        self.arrangement = store.arrangement()
        self.events = EventLog(store)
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
        return self._conditions_with(self.arrangement.drains)

    @property
    def switches(self) -> ProbedSwitches:
        return self._switches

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
        (circuit,) = self._commit(Change([(connection, connection)]), dry_run)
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
        return self._commit(Change([(connection, connection)]), dry_run)[0]

    def delete(self, connection_id: str) -> None:
        self._commit(Change(removed=[self.circuit(connection_id).id]))

    def apply(
        self, plan: Plan, *, dry_run: bool = False, is_design: bool = False
    ) -> dict[str, list[str]]:
        """Make the plan's connections the only ones. Returns the ids added, changed and removed."""
        wanted = {each.id: each for each in admission.connections_to_apply(plan, self.topology)}
        held, conditions, ridings = self.books.circuits, self.conditions, ridings_of(plan)
        presents = {
            name: each
            for name, each in wanted.items()
            if name not in held or each != held[name].planned
        }
        presents |= {
            name: held[name].present
            for name in wanted
            if name not in presents and ridings[name] != held[name].riding
        }
        for connection in presents.values():
            admission.require_switchable(connection, self.books, conditions)
        summary = {
            "added": [name for name in presents if name not in held],
            "changed": [name for name in presents if name in held],
            "removed": [name for name in held if name not in wanted],
        }
        if conditions.unavailable or self.books.displaced:
            presents |= self._around_failures(wanted, presents)
        is_design |= plan.totals.min_residual is not None
        is_design |= self.arrangement.is_design and not any(summary.values())
        arrangement = self.arrangement.replace(
            groomed=plan if plan.pipes else None, is_design=is_design
        )
        changes = [(wanted[name], each) for name, each in presents.items()]
        self._commit(
            Change(changes, summary["removed"], ridings, arrangement, in_steps=True), dry_run
        )
        return summary

    def move_backups(self, backups: Mapping[str, tuple[str, ...]]) -> int:
        """Put these connections' backups on these links, make-before-break. Count the moves."""
        held = self.books.planned.connections
        moved = [
            held[name].replace(backup=(held[name].backup[0].replace(links=links),))
            for name, links in backups.items()
            if links != held[name].backup[0].links
        ]
        self._commit(Change([(each, each) for each in moved], in_steps=True))
        return len(moved)

    def rewire(self, network: Network, wiring: Wiring, survey: Survey) -> None:
        """Carry on with the cabling as it has now been found."""
        self._store.save_survey(survey)
        revision = self.books.revision
        self.topology, self.wiring = Topology(network), wiring
        self.books = Books(self.topology, wiring, self.books.in_order())
        self.books.revision += revision
        self._liveness.rewire(self.topology.atlas, wiring, self._clock())
        earlier, self.reconciler = self.reconciler, self._new_reconciler()
        self._unrepaired |= self.reconciler.differs_from(earlier) & set(self._switches.connected())
        self._review_at = self._clock()

    def drain(self, drains: Drains, *, dry_run: bool = False) -> list[Circuit]:
        """Make these the parts that are out of service. Returns the circuits that move."""
        planned = {circuit.id: circuit.planned for circuit in self.books.in_order()}
        conditions, arrangement = self._conditions_with(drains), self.arrangement
        moves = [(planned[c.id], c) for c in evacuate(self.books.live, planned, conditions)]
        # Going back is never refused for want of an order, just as after a failure.
        in_steps = conditions.drained > self.conditions.drained
        change = Change(moves, arrangement=arrangement.replace(drains=drains), in_steps=in_steps)
        return self._commit(change, dry_run)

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
        self._review_at = self._clock()

    def check_switch(self, switch: str) -> None:
        """Read a connected switch back, and put right whatever has changed there."""
        if switch in self.conditions.unreachable:
            return
        try:
            if edits := sum(map(len, self.reconciler.repair([switch]))):
                _log.warning("The switch of node %s had changed, and took %d edits", switch, edits)
        except SwitchError as error:
            self._retry_later(error)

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

    def _conditions_with(self, drains: Drains) -> Conditions:
        return self._liveness.conditions(self._clock()).draining(drains.closed_links(self.wiring))

    def _repair_switches(self) -> None:
        for switch in sorted(self._unrepaired & self.wiring.keys()):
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
            self._transact(Change([(planned[each.id], each) for each in moved]))
            _log.info("Moved %d connections", len(moved))

    def _around_failures(
        self, wanted: Mapping[str, Connection], changed: Mapping[str, Connection]
    ) -> dict[str, Connection]:
        """Where a new plan's connections must be for as long as the present failures last."""
        presents = [changed.get(name) or self.books.live.connections[name] for name in wanted]
        live = Ledger(self.topology)
        live.exchange((), presents, overbook=True)
        return {each.id: each for each in evacuate(live, wanted, self.conditions)}

    def _rearrange_for(self, demand: Demand, refusal: RefusalError, dry_run: bool) -> Circuit:
        connections = admit_by_rearranging(self.books, demand, self.conditions, refusal)
        changes = [(each, each) for each in connections]
        *moved, circuit = self._commit(Change(changes, in_steps=True), dry_run)
        if not dry_run:
            _log.info("Moved %d backups to admit connection %s", len(moved), demand.id)
        return circuit

    def _retry_later(self, error: SparemeshError) -> None:
        if isinstance(error, SwitchError):
            self._unrepaired |= error.suspects & set(self._switches.connected())
        retry_at = self._clock() + _RETRY_SECONDS
        self._review_at = min(self._review_at or retry_at, retry_at)

    def _commit(self, change: Change, dry_run: bool = False) -> list[Circuit]:
        """A user's change. It may free capacity that a degraded connection is waiting for."""
        try:
            circuits = self._transact(change, dry_run)
        except SwitchError as error:
            self._retry_later(error)
            raise
        if self.books.displaced and not dry_run:
            self._review_at = self._clock()
        return circuits

    def _transact(self, change: Change, dry_run: bool = False) -> list[Circuit]:
        """Put a change in the books, the store and the switches, or in none of them."""
        circuits, arrangement = self.books.circuits, change.arrangement or self.arrangement
        routes = ((circuits.get(pair[0].id), *pair) for pair in change.routes)
        new = self.books.numbering.circuits(routes, change.ridings)
        names = (*change.removed, *(each.id for each in new))
        old = [circuits[name] for name in names if name in circuits]
        before = self.books.live.copy() if change.in_steps else None
        with ExitStack() as afterwards, ExitStack() as undo:
            self.books.exchange(old, new)
            undo.callback(self.books.exchange, new, old)
            if arrangement.groomed and {each.planned for each in new} - {
                each.planned for each in old
            }:
                arrangement.require_room_beside_pipes(self.books)
            steps = steps_of(order_moves(before, self.books.live) if before else (), old, new)
            if not dry_run:
                self._store.exchange(old, new, change.arrangement)
                undo.callback(
                    self._store.exchange, new, old, change.arrangement and self.arrangement
                )
                take_steps(
                    steps, self._change, self.pause, lambda: afterwards.callback(self._start_afresh)
                )
                undo.pop_all()
                self.arrangement = arrangement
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
        if self._is_discovering:
            rules += (rule for switch in self.wiring for rule in discovery_rules(switch))
        return Reconciler(self._switches, self.wiring, rules)

    def _rules(self, circuits: Iterable[Circuit]) -> Iterator[Rule]:
        for circuit in circuits:
            yield from compile_circuit(circuit, self.topology.atlas, self.wiring)
