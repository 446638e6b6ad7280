"""The transaction: a change reaches the table, the store and the switches, or none of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from sparemesh.capacity.topology import Topology
from sparemesh.design.migration import order_moves
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.model.wiring import Wiring, standard_wiring
from sparemesh_controller.connections.intent import Intent
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.rules.compiler import compile_circuit
from sparemesh_controller.rules.discovery import discovery_rules
from sparemesh_controller.rules.paths import failover_groups
from sparemesh_controller.rules.values import Rule
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import PipesByRoute
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.probes import ProbedSwitches
from sparemesh_controller.switches.reconciler import Reconciler, SwitchError
from sparemesh_controller.switches.steps import steps_of, take_steps


@dataclass(frozen=True)
class Change:
    """`routes` pairs each connection's planned routes with its present ones.

    `in_steps` takes the switches there in an order that overbooks no link on the way.
    """

    routes: Sequence[tuple[Connection, Connection]] = ()
    removed: Sequence[str] = ()
    piping: Mapping[str, PipesByRoute] | None = None
    intent: Intent | None = None
    in_steps: bool = False


class Transactions:
    """Owns the table, the intent and the desired rules. Nothing else changes them."""

    def __init__(
        self,
        network: Network,
        store: Store,
        switches: ProbedSwitches,
        clock: Callable[[], float],
        pause: Callable[[float], None],
        wiring: Wiring | None,
    ) -> None:
        self._store, self._switches, self._clock, self.pause = store, switches, clock, pause
        self._is_discovering = wiring is not None
        wiring = standard_wiring(network) if wiring is None else wiring
        self.table = ConnectionTable(Topology(network), wiring, store.circuits())
        self.intent = store.intent()
        self.reconciler = self._new_reconciler()

    def run(self, change: Change, *, dry_run: bool = False) -> list[Circuit]:
        """The circuits that the change makes."""
        table, intent = self.table, change.intent or self.intent
        routes = ((table.circuits.get(pair[0].id), *pair) for pair in change.routes)
        new = table.numbering.circuits(routes, change.piping)
        names = (*change.removed, *(each.id for each in new))
        old = [table.circuits[name] for name in names if name in table.circuits]
        before = table.live.copy() if change.in_steps else None
        with ExitStack() as afterwards, ExitStack() as undo:
            table.exchange(old, new)
            undo.callback(table.exchange, new, old)
            if intent.groomed and {each.planned for each in new} - {each.planned for each in old}:
                intent.require_room_beside_pipes(table)
            steps = steps_of(order_moves(before, table.live) if before else (), old, new)
            if not dry_run:
                self._store.exchange(old, new, change.intent)
                undo.callback(self._store.exchange, new, old, change.intent and self.intent)
                take_steps(
                    steps,
                    self._change_rules,
                    self.pause,
                    lambda error: afterwards.callback(self._start_afresh, error),
                )
                undo.pop_all()
                self.intent = intent
        return new

    def rewire(self, network: Network, wiring: Wiring, record: CablingRecord) -> set[str]:
        """Carry on with this cabling. Returns the switches that must now hold other rules."""
        self._store.save_cabling(record)
        revision = self.table.revision
        self.table = ConnectionTable(Topology(network), wiring, self.table.in_order())
        self.table.revision += revision
        earlier, self.reconciler = self.reconciler, self._new_reconciler()
        return self.reconciler.differs_from(earlier)

    def _change_rules(self, old: Iterable[Circuit], new: Iterable[Circuit]) -> None:
        self.reconciler.change(self._rules(old), self._rules(new), self._clock)

    def _start_afresh(self, error: SwitchError) -> None:
        """After a change that could not be undone, bring every switch back to the table."""
        self.reconciler = self._new_reconciler()
        error.suspects.update(self._switches.connected())
        with suppress(SwitchError):  # Upkeep tries the suspects again, one by one.
            self.reconciler.repair(self._switches.connected())

    def _new_reconciler(self) -> Reconciler:
        wiring = self.table.wiring
        rules = [*failover_groups(wiring), *self._rules(self.table.circuits.values())]
        if self._is_discovering:
            rules += (rule for switch in wiring for rule in discovery_rules(switch))
        return Reconciler(self._switches, wiring, rules)

    def _rules(self, circuits: Iterable[Circuit]) -> Iterator[Rule]:
        for circuit in circuits:
            yield from compile_circuit(circuit, self.table.topology.index, self.table.wiring)
