"""The controller's operations: request -> scheme -> ledger -> store -> rules -> switches.

Only the writer's thread calls these. The clock and the switches are given, so that tests can
drive all of it without sockets.
"""

import logging
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan
from sparemesh.model.wiring import Wiring
from sparemesh_api.connections import Applied, Quote
from sparemesh_api.drains import DrainReport, Part
from sparemesh_controller.connections.intent import Intent, piping_of
from sparemesh_controller.connections.states import States
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.core.event_log import EventLog
from sparemesh_controller.core.router_process import RouterProcess
from sparemesh_controller.core.transaction import Change, Transactions
from sparemesh_controller.core.upkeep import Upkeep
from sparemesh_controller.routing import admission
from sparemesh_controller.routing.evacuation import degraded_after, evacuate, require_no_ends_at
from sparemesh_controller.routing.invariant import Cause
from sparemesh_controller.routing.ordering import recovery_moves
from sparemesh_controller.routing.placing import placed
from sparemesh_controller.routing.quotes import quote_for
from sparemesh_controller.routing.rearranging import admit_by_rearranging
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.liveness import Conditions
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.probes import ProbedSwitches

_log = logging.getLogger(__name__)


class UnknownConnectionError(InputError):
    default_code = "unknown_connection"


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
        router: RouterProcess | None = None,
    ) -> None:
        """With no `wiring`, it is the lab's, and the switches get no rules for discovery.

        A user's `router` serves requests. All that the controller does unasked is by the schemes.
        """
        self.router = router
        self.store, self.switches = store, switches
        self.transactions = Transactions(network, store, switches, clock, pause, wiring)
        self.upkeep = Upkeep(self.transactions, store, clock, hold_off)
        self.events = EventLog(store)
        self._states = States()

    @property
    def table(self) -> ConnectionTable:
        return self.transactions.table

    @property
    def intent(self) -> Intent:
        return self.transactions.intent

    @property
    def topology(self) -> Topology:
        return self.table.topology

    @property
    def wiring(self) -> Wiring:
        return self.table.wiring

    @property
    def conditions(self) -> Conditions:
        return self.upkeep.conditions()

    def states(self) -> States:
        self._states.refresh(self.table, self.conditions)
        return self._states

    def plan(self) -> Plan:
        return self.intent.plan_of(self.table)

    def circuit(self, connection_id: str) -> Circuit:
        if connection_id not in self.table.circuits:
            raise UnknownConnectionError(f"there is no connection {connection_id!r}")
        return self.table.circuits[connection_id]

    def create(self, demand: Demand, *, dry_run: bool = False) -> tuple[Circuit, bool]:
        """The demand's circuit, and whether this call made it."""
        demand = placed(demand, self.wiring)
        if existing := self.table.circuits.get(demand.id):
            if existing.planned.as_demand() != demand:
                message = f"connection {demand.id!r} exists already, with other settings"
                raise RefusalError(message, code="id_taken")
            return existing, False
        named = _named(demand)
        try:
            connection = admission.admit(self.table, named, self.conditions, self.router)
        except RefusalError as refusal:
            return self._rearrange_for(named, refusal, dry_run), not dry_run
        (circuit,) = self._commit(Change([(connection, connection)]), dry_run)
        return circuit, not dry_run

    def create_all(self, demands: Sequence[Demand]) -> list[Circuit]:
        """Set up new demands with one commit and one round of barriers, or else none of them."""
        table, conditions, routes = self.table, self.conditions, []
        with ExitStack() as tentative:
            for demand in (_named(placed(each, self.wiring)) for each in demands):
                if demand.id in table.planned.connections:
                    raise RefusalError(f"connection {demand.id!r} exists already", code="id_taken")
                connection = admission.admit(table, demand, conditions)
                for ledger in (table.planned, table.live):
                    ledger.add(connection, overbook=True)
                    tentative.callback(ledger.remove, connection.id)
                routes.append((connection, connection))
        return self._commit(Change(routes))

    def quote(self, demand: Demand) -> Quote:
        """What a demand would add to the network now. Nothing changes."""
        return quote_for(self.table.planned, self.create(demand, dry_run=True)[0].planned)

    def update(self, demand: Demand, *, dry_run: bool = False, unasked: bool = False) -> Circuit:
        """Give an existing connection new settings, make-before-break."""
        before, demand = self.circuit(demand.id), placed(demand, self.wiring)
        if before.planned.as_demand() == demand:
            return before
        try:
            routes = admission.readmit(
                self.table, before, demand, self.conditions, None if unasked else self.router
            )
        except RefusalError as refusal:
            if before.is_displaced:
                raise
            return self._rearrange_for(demand, refusal, dry_run)
        return self._commit(Change([routes]), dry_run)[0]

    def replan(self, demand: Demand) -> None:
        """Give a demand the routes that it would get if it were new, in place of any it has."""
        connection = admission.admit(self.table, demand, self.conditions)
        self._commit(Change([(connection, connection)]))

    def delete(self, connection_id: str) -> None:
        self._commit(Change(removed=[self.circuit(connection_id).id]))

    def apply(self, plan: Plan, *, dry_run: bool = False, is_design: bool = False) -> Applied:
        """Make the plan's connections the only ones."""
        wanted = {each.id: each for each in admission.connections_to_apply(plan, self.topology)}
        held, conditions, piping = self.table.circuits, self.conditions, piping_of(plan)
        presents = {
            name: each
            for name, each in wanted.items()
            if name not in held or each != held[name].planned
        }
        presents |= {
            name: held[name].present
            for name in wanted
            if name not in presents and piping[name] != held[name].pipes
        }
        for connection in presents.values():
            admission.require_switchable(connection, self.table, conditions)
        summary = {
            "added": [name for name in presents if name not in held],
            "changed": [name for name in presents if name in held],
            "removed": [name for name in held if name not in wanted],
        }
        if conditions.unavailable or self.table.is_disturbed:
            presents |= self._around_failures(wanted, presents)
        intent = self.intent.replace(groomed=plan if plan.pipes else None)
        is_design |= plan.totals.min_residual is not None
        if is_design or any(summary.values()):
            intent = intent.replace(is_design=is_design, designed_up_to=None)
        changes = [(wanted[name], each) for name, each in presents.items()]
        self._commit(Change(changes, summary["removed"], piping, intent, "detour"), dry_run)
        blocked = tuple(each.id for each in plan.connections if each.status == "blocked")
        ledger = Ledger(self.topology, wanted.values()) if dry_run else self.table.planned
        return Applied.parse({**summary, "blocked": blocked, "totals": ledger.totals(len(blocked))})

    def move_backups(self, backups: Mapping[str, tuple[str, ...]]) -> int:
        """Put these connections' backups on these links, make-before-break. Count the moves."""
        held = self.table.planned.connections
        moved = [
            held[name].replace(backup=(held[name].backup[0].replace(links=links),))
            for name, links in backups.items()
            if links != held[name].backup[0].links
        ]
        piping = {each.id: self.intent.with_backup_pipes(self.table, each) for each in moved}
        self._commit(Change([(each, each) for each in moved], piping=piping))
        return len(moved)

    def set_drained(
        self, part: Part, name: str, *, drained: bool, dry_run: bool = False
    ) -> DrainReport:
        """Take a link or node out of service, or put it back."""
        index, before = self.topology.index, self.intent.drains
        if name not in getattr(before, part):
            (index.link if part == "links" else index.check_nodes)(name)
        if drained and part == "nodes":
            require_no_ends_at(name, self.table.planned.connections)
        drains, planned = before.setting(part, name, drained=drained), self.table.planned_in_order()
        waiting = self.transactions.rollout.better_off_waiting()
        conditions = replace(self.upkeep.conditions(drains), stalled=waiting)
        # Going back is never refused for want of an order: upkeep takes the moves that are left.
        cause: Cause = "detour" if conditions.drained > self.conditions.drained else "recovery"
        if cause == "detour":
            moves = evacuate(self.table.live, planned, conditions)
        else:
            moves = recovery_moves(self.table.live, planned, conditions).moves
        degraded = degraded_after(self.table.live, moves, conditions)
        routes = [(planned[each.id], each) for each in moves]
        change = Change(routes, intent=self.intent.replace(drains=drains), cause=cause)
        moved = self._commit(change, dry_run, conditions)
        return DrainReport(**vars(drains), moved=tuple(c.id for c in moved), degraded=degraded)

    def _around_failures(
        self, wanted: Mapping[str, Connection], changed: Mapping[str, Connection]
    ) -> dict[str, Connection]:
        """Where a new plan's connections must be for as long as the present failures last."""
        live = self.table.live.copy()
        leaving = [name for name in live.connections if name in changed or name not in wanted]
        live.exchange(leaving, changed.values(), overbook=True)
        waiting = self.transactions.rollout.better_off_waiting().difference(leaving)
        conditions = replace(self.conditions, stalled=waiting)
        return {each.id: each for each in evacuate(live, wanted, conditions)}

    def _rearrange_for(self, demand: Demand, refusal: RefusalError, dry_run: bool) -> Circuit:
        if self.router:
            raise refusal
        connections = admit_by_rearranging(self.table, demand, self.conditions, refusal)
        try:
            *moved, circuit = self._commit(Change([(each, each) for each in connections]), dry_run)
        except RefusalError as error:
            raise refusal if error.code in ("no_capacity", "no_safe_order") else error from None
        if not dry_run:
            _log.info("Moved %d backups to admit connection %s", len(moved), demand.id)
        return circuit

    def _commit(
        self, change: Change, dry_run: bool = False, conditions: Conditions | None = None
    ) -> list[Circuit]:
        may_help = True
        try:
            is_awaited = self.upkeep.may_await(change)
            made = self.transactions.run(change, conditions or self.conditions, dry_run=dry_run)
            may_help = is_awaited
            return made
        finally:
            if not dry_run:
                self.upkeep.after_a_request(may_help=may_help)


def _named(demand: Demand) -> Demand:
    return demand if demand.id else demand.replace(id=f"c-{secrets.token_hex(6)}")
