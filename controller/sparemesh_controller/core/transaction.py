"""The transaction: a change reaches the table, the store and the switches, or none of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.migration import order_moves
from sparemesh.errors import RefusalError, SparemeshError
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.model.wiring import Wiring, standard_wiring
from sparemesh_controller.connections.intent import Intent
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.core.rollout import Rollout
from sparemesh_controller.routing.admission import unreachable
from sparemesh_controller.routing.invariant import Cause, Invariant, PipeSizes
from sparemesh_controller.routing.ordering import in_safe_order
from sparemesh_controller.rules.discovery import discovery_rules
from sparemesh_controller.rules.paths import failover_groups
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.liveness import Conditions
from sparemesh_controller.state.tunnels import PipesByRoute
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.mover import Mover
from sparemesh_controller.switches.protocol import SwitchError, Switches

_NETWORK = "network"  # The owner of the rules that belong to no connection.


@dataclass(frozen=True)
class Change:
    """`routes` pairs each connection's planned routes with its present ones.

    Those of recovery come in a safe order. For any other cause, the transaction finds one.
    """

    routes: Sequence[tuple[Connection, Connection]] = ()
    removed: Sequence[str] = ()
    piping: Mapping[str, PipesByRoute] | None = None
    intent: Intent | None = None
    cause: Cause = "request"


class Transactions:
    """Owns the table, the intent and the wanted rules. Nothing else changes them."""

    def __init__(
        self,
        network: Network,
        store: Store,
        switches: Switches,
        clock: Callable[[], float],
        pause: Callable[[float], None],
        wiring: Wiring | None,
    ) -> None:
        self._store, self._hears_hosts = store, wiring is not None
        wiring = standard_wiring(network) if wiring is None else wiring
        self.table = ConnectionTable(Topology(network), wiring, store.circuits())
        self.intent = store.intent()
        self._pipe_sizes = PipeSizes()
        self.mover = Mover(switches, wiring, clock)
        self.rollout = Rollout(self.table, self.mover, store, pause)
        leaving = store.leaving()
        self._serials = count(max(leaving, default=0) + 1)
        self._want_network_rules()
        self.rollout.resume(leaving)

    def run(
        self, change: Change, conditions: Conditions, *, dry_run: bool = False
    ) -> list[Circuit]:
        """The circuits that the change makes. Recovery may make only some, and raises no error."""
        table, revision = self.table, self.table.revision
        routes = ((table.circuits.get(pair[0].id), *pair) for pair in change.routes)
        new = table.numbering.circuits(routes, change.piping)
        names = list(dict.fromkeys((*change.removed, *(each.id for each in new))))
        old = {name: table.circuits[name] for name in names if name in table.circuits}
        must_order = len(names) > 1 and bool(old) and change.cause != "recovery"
        before = table.live.copy() if must_order else None
        invariant = Invariant(table, list(old.values()), self._pipe_sizes)
        table.exchange(list(old.values()), new)
        is_stored = False
        try:
            intent = (change.intent or self.intent).pruned(table)
            invariant.check(new, intent, change.cause, conditions)
            order = _safe_order(before, table.live, names) if before else [names]
            if dry_run:
                return new
            leaving = {next(self._serials): old[n] for step in order for n in step if n in old}
            self._store.exchange(leaving, new, None if intent is self.intent else intent)
            is_stored = True
        finally:
            if not is_stored:
                table.exchange(new, list(old.values()))
                table.revision = revision
        earlier_intent, self.intent = self.intent, intent
        self.rollout.begin(leaving, new)
        numbers = {circuit.id: circuit.number for circuit in (*old.values(), *new)}
        steps = [[numbers[name] for name in step] for step in order]
        try:
            if change.cause == "recovery":
                return self._go_as_far_as_possible(steps, new, old.values())
            self._go_all_the_way(steps, new, old.values(), earlier_intent)
            return new
        finally:
            self.mover.retire()
            with suppress(StoreError):  # Upkeep tries again.
                self._store.settle()

    def withdraw_outdated_moves(self) -> None:
        """A move may have waited for its ingress until the links that it was leaving are mended."""
        for current, better in list(self.rollout.outdated()):
            self._undo([current.number], [current], [better], None)

    def rewire(self, network: Network, wiring: Wiring) -> None:
        """Carry on with this cabling. Much of what is discovered changes no connection's rules."""
        table = self.table
        if network != table.topology.network:
            return self.rebuild(Topology(network), wiring)
        has_same_links = all(site.ports == table.wiring[n].ports for n, site in wiring.items())
        if not has_same_links or (replugged := table.replug(wiring)) is None:
            return self.rebuild(table.topology, wiring)
        self._want_network_rules()
        return self.rollout.begin({}, replugged)

    def rebuild(self, topology: Topology, wiring: Wiring) -> None:
        earlier = self.table
        self.table = self.rollout.table = ConnectionTable(topology, wiring, earlier.in_order())
        self.table.revision += earlier.revision
        self.mover.set_switches(wiring)
        self._want_network_rules()
        self.rollout.resume({s: c for each in earlier.leaving.values() for s, c in each.items()})

    def _want_network_rules(self) -> None:
        wiring = self.table.wiring
        found = (rule for switch, site in wiring.items() for rule in discovery_rules(switch, site))
        self.mover.want(_NETWORK, [*failover_groups(wiring), *(found if self._hears_hosts else ())])

    def _go_all_the_way(
        self,
        steps: list[list[int]],
        new: list[Circuit],
        old: Iterable[Circuit],
        earlier_intent: Intent,
    ) -> None:
        """A removal is made even if its ingress is away, which is told when it returns."""
        try:
            self.mover.prepare()
            if self.rollout.need_an_absent_switch(circuit.number for circuit in new):
                raise self._held_up()  # Before any traffic has moved.
            self.rollout.advance(steps)
            if any(circuit.number in self.mover.moving for circuit in new):
                raise self._held_up()
        except (SwitchError, RefusalError) as error:
            intent, self.intent = self.intent, earlier_intent
            order = [number for step in steps for number in step][::-1]
            self._undo(order, new, old, None if intent is earlier_intent else earlier_intent)
            for switch in sorted(error.suspects) if isinstance(error, SwitchError) else ():
                with suppress(SwitchError):
                    self.mover.read(switch)
            self.rollout.advance([step[::-1] for step in reversed(steps)], persist=True)
            try:
                self._store.settle()
            except StoreError as failure:
                raise _undone_in_memory(error, failure) from error
            raise

    def _go_as_far_as_possible(
        self, steps: list[list[int]], new: list[Circuit], old: Iterable[Circuit]
    ) -> list[Circuit]:
        """Those that cannot begin to move stay as they were, so that another way can be sought."""
        self.rollout.advance(steps, persist=True)
        unmoved = [each.number for each in new if not self.mover.has_begun(each.number)]
        if unmoved:
            self._undo(unmoved[::-1], new, old, None)
            losing = self.rollout.losing()  # These were waiting before, and with good reason.
            self.rollout.advance([[n for n in unmoved if n not in losing]], persist=True)
        return [circuit for circuit in new if self.table.circuits[circuit.id] is circuit]

    def _undo(
        self,
        numbers: list[int],
        new: list[Circuit],
        old: Iterable[Circuit],
        intent: Intent | None,
    ) -> None:
        """Want the earlier circuits again. The way back is a move like any other."""
        made, earlier = {c.number: c for c in new}, {c.number: c for c in old}
        unmade = {next(self._serials): made[number] for number in numbers if number in made}
        restored = [earlier[number] for number in numbers if number in earlier]
        self.table.exchange(list(unmade.values()), restored)
        self._store.exchange(unmade, restored, intent, is_done=True)
        self.rollout.begin(unmade, restored)

    def _held_up(self) -> RefusalError:
        """No switch has failed, so the change needs one that is away, or room that one holds."""
        needed = set[str]().union(*map(self.mover.switches_of, self.rollout.waiting()))
        if away := needed - self.mover.in_touch():
            return unreachable(min(away))
        return _no_safe_order()


def _safe_order(before: Ledger, after: Ledger, names: list[str]) -> list[list[str]]:
    """All of the names, in steps. Those that hold the same capacity as before join the last."""
    if min(before.free.min(initial=0), after.free.min(initial=0)) == 0:
        order = order_moves(before, after) or [[]]
        ordered = {name for step in order for name in step}
        order[-1] += (name for name in names if name not in ordered)
        return order
    removed = [name for name in names if name not in after.connections]
    before.exchange(removed, ())
    found = in_safe_order(before, [after.connections[n] for n in names if n in after.connections])
    if found.stuck:
        raise _no_safe_order()
    return [removed + [each.id for each in found.moves]]


def _undone_in_memory(cause: SparemeshError, failure: StoreError) -> StoreError:
    return StoreError(
        f"the change was undone, because {cause}; but a restart would make it again until the store"
        f" can be written: {failure}"
    )


def _no_safe_order() -> RefusalError:
    message = "no order of moves was found that overbooks no link on the way"
    return RefusalError(message, code="no_safe_order")
