"""Taking the switches to what the table says, in an order that overfills no link."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sparemesh.capacity.claim import NO_CLAIM, claim_of
from sparemesh.capacity.failover import carrying_lanes, delivered
from sparemesh.capacity.units import UNLIMITED
from sparemesh.kernels.arrays import Flags
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.rules.compiler import compile_circuit
from sparemesh_controller.rules.values import Rule
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.mover import GRACE_SECONDS, Mover
from sparemesh_controller.switches.protocol import SwitchError

_log = logging.getLogger(__name__)


class Rollout:
    """Circuits go by their numbers."""

    def __init__(
        self, table: ConnectionTable, mover: Mover, store: Store, pause: Callable[[float], None]
    ) -> None:
        self.table, self._mover, self._store, self.pause = table, mover, store, pause

    def waiting(self) -> list[int]:
        """Earlier versions leave in the order of their serials, and what is new comes last."""
        leaving = self.table.leaving
        numbers = [owner for owner in self._mover.moving if isinstance(owner, int)]
        return sorted(numbers, key=lambda n: (n not in leaving, max(leaving.get(n, [0]))))

    def outdated(self) -> Iterator[tuple[Circuit, Circuit]]:
        """Each circuit whose unconfirmed move would now cost traffic, with its better version."""
        dead, in_touch = self.table.live.dead, self._mover.in_touch()
        for number, earlier in self.table.leaving.items():
            circuit = self.table.by_number.get(number)
            if circuit and self._mover.unconfirmed_ingresses(number) & in_touch:
                asked = circuit.planned.as_demand()
                alike = (c for c in earlier.values() if c.planned.as_demand() == asked)
                best = max((circuit, *alike), key=lambda each: delivered(each.present, dead))
                if best is not circuit:
                    both = replace(circuit, lsp_numbers=circuit.lsp_numbers | best.lsp_numbers)
                    pipes = {circuit.id: circuit.pipes}
                    change = both, circuit.planned, best.present
                    yield circuit, self.table.numbering.circuits([change], pipes)[0]

    def losing(self) -> set[int]:
        """Those whose waiting move would cost them traffic, under the present failures."""
        dead, leaving = self.table.live.dead, self.table.leaving
        return {
            circuit.number
            for circuit in filter(None, map(self.table.by_number.get, leaving if dead else ()))
            if delivered(circuit.present, dead)
            < min(max(self._earlier_rates(circuit.number)), circuit.present.bandwidth)
            and self._mover.unconfirmed_ingresses(circuit.number)
        }

    def better_off_waiting(self) -> frozenset[str]:
        """The ids of the `losing`, while recovery lacks a switch with which to do better."""
        live = self.table.live
        if not self._mover.unread or (live.working > live.topology.capacity).any():
            return frozenset()
        return frozenset(self.table.by_number[number].id for number in self.losing())

    def stalled(self) -> Iterator[Circuit]:
        """Those that carry nothing, and whose tunnels cannot be built."""
        mover = self._mover
        for number in self.waiting():
            circuit = self.table.by_number.get(number)
            if circuit is None or mover.is_prepared(number):
                continue
            is_cut_off = 0 in self._earlier_rates(number) and mover.unconfirmed_ingresses(number)
            if is_cut_off or mover.admits_nothing(number):
                yield circuit

    def need_an_absent_switch(self, numbers: Iterable[int]) -> bool:
        """Whether any of them does, once all has been prepared that can be."""
        mover, in_touch = self._mover, self._mover.in_touch()
        return not in_touch >= self.table.wiring.keys() and not all(
            mover.is_prepared(number) and mover.unconfirmed_ingresses(number) <= in_touch
            for number in numbers
            if number in mover.moving
        )

    def begin(self, leaving: Mapping[int, Circuit], new: Iterable[Circuit]) -> None:
        """The table has the `new` circuits in place of the `leaving` ones. Nothing is sent yet."""
        self.table.leave(leaving)
        wanted: dict[int, Circuit | None] = dict.fromkeys(c.number for c in leaving.values())
        wanted |= {circuit.number: circuit for circuit in new}
        for number, circuit in wanted.items():
            self._mover.want(number, self._rules(circuit) if circuit else ())
            self._account_for(number)

    def resume(self, leaving: Mapping[int, Circuit]) -> None:
        """After a restart or on new cabling: any circuit may be on its rules or on earlier ones."""
        for circuit in self.table.circuits.values():
            self._mover.want(circuit.number, self._rules(circuit))
        index = self.table.topology.index
        self._store.has_left(serial for serial, each in leaving.items() if not each.fits(index))
        self.table.leave({serial: each for serial, each in leaving.items() if each.fits(index)})
        for number, earlier in self.table.leaving.items():
            for circuit in earlier.values():
                self._mover.may_be_on(number, self._rules(circuit))
        self.account()

    def account(self) -> None:
        """Bring what lingers up to date with the dead links and with what has been read."""
        for number in list(self.table.leaving):
            self._account_for(number)

    def advance(self, steps: Iterable[Sequence[int]], *, persist: bool = False) -> None:
        """Move each of these that has its tunnels and its room, a step at a time.

        A switch's error ends it, unless it is to `persist` with the others. They are then not kept
        waiting for a slow switch either.
        """
        with _tolerating(persist):
            self._mover.prepare(hurry=persist)
        due: list[int] = []
        must_pause = False
        for step in steps:
            due += (n for n in step if n in self._mover.moving and self._mover.is_prepared(n))
            while ready := self._with_room(due):
                if must_pause:
                    self.pause(GRACE_SECONDS)
                due = [number for number in due if number not in ready]
                must_pause = any(map(self._moves_traffic, ready))
                with _tolerating(persist):
                    self.switch_over(list(ready), hurry=persist)

    def finish(self, held_back: Set[int]) -> None:
        """With every switch in touch, what waits will get no more room by waiting longer."""
        if not self._mover.unread:
            due = (number for number in self.waiting() if number not in held_back)
            self.switch_over(list(filter(self._mover.is_prepared, due)), hurry=True)
        if not self.waiting():  # No circuit can be using an earlier failover group now.
            for owner in list(self._mover.moving):
                self._mover.finish(owner)

    def switch_over(self, numbers: Sequence[int], *, hurry: bool) -> None:
        try:
            self._mover.switch_over(numbers, hurry=hurry)
        finally:
            for number in numbers:
                self._account_for(number)

    def _with_room(self, numbers: Sequence[int]) -> dict[int, None]:
        """One that must wait keeps its claim to the room, so that a safe order stays safe."""
        live = self.table.live
        excess = live.working - live.topology.capacity
        if excess.max(initial=0) == 0:
            return dict.fromkeys(numbers)
        # Those of later steps have not risen yet either, unless an ingress is out of touch.
        mover, in_touch = self._mover, self._mover.in_touch()
        rises, is_due = {}, set(numbers)
        for number in self.waiting():
            ingresses = mover.unconfirmed_ingresses(number)
            rises[number] = self.table.rise(number) * bool(ingresses)
            if number in is_due or ingresses <= in_touch:
                excess -= rises[number]
        ready: dict[int, None] = {}
        for number in numbers:
            excess += rises[number]
            if excess[self._may_rise(number)].max(initial=0) == 0:
                ready[number] = None
        return ready

    def _may_rise(self, number: int) -> Flags:
        """The arcs on which it will send more than some version that it may be on."""
        live, circuit = self.table.live, self.table.by_number.get(number)
        if circuit is None or not self._mover.unconfirmed_ingresses(number):
            return np.zeros(live.topology.arc_count, dtype=np.bool_)
        versions = (
            []
            if self._mover.admits_nothing(number)
            else self.table.leaving.get(number, {}).values()
        )
        claims = [claim_of(live.topology, each.present, live.dead) for each in versions]
        load, *earlier = (
            c.traffic(live.topology.arc_count)
            for c in (live.claim(circuit.id), *(claims or [NO_CLAIM]))
        )
        return np.asarray(load > np.min(earlier, axis=0))

    def _earlier_rates(self, number: int) -> list[float]:
        earlier = self.table.leaving.get(number, {}).values()
        return [delivered(circuit.present, self.table.live.dead) for circuit in earlier]

    def _moves_traffic(self, number: int) -> bool:
        """Whether packets may still be on paths that it leaves. An idle backup has none."""
        dead, circuit = self.table.live.dead, self.table.by_number.get(number)
        lanes = carrying_lanes(circuit.present, dead) if circuit else {}
        earlier = self.table.leaving.get(number, {}).values()
        sent = (pair for each in earlier for pair in carrying_lanes(each.present, dead).items())
        return any(mbits > lanes.get(links, 0) for links, mbits in sent)

    def _account_for(self, number: int) -> None:
        table = self.table
        if number not in self._mover.moving:
            self._store.has_left(table.has_left(number))
        elif number in table.leaving and table.topology.capacity.min(initial=UNLIMITED) < UNLIMITED:
            table.linger(number, self._mover.unconfirmed_ingresses(number))

    def _rules(self, circuit: Circuit) -> Iterable[Rule]:
        if circuit.id in self.table.shut_out:
            return ()
        return compile_circuit(circuit, self.table.topology.index, self.table.wiring)


@contextmanager
def _tolerating(errors: bool) -> Iterator[None]:
    try:
        yield
    except SwitchError as error:
        if not errors:
            raise
        _log.error("Going on without it for now, because %s", error)
