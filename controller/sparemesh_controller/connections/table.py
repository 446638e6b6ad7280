"""The table of connections and their ledgers, changed whole or not at all."""

from collections import deque
from collections.abc import Mapping, Sequence, Set
from itertools import islice

import numpy as np

from sparemesh.capacity.claim import NO_CLAIM
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import Ints
from sparemesh.model.attachment import End, attachment_at, ends_of
from sparemesh.model.classifier import Classifier, Classifiers, classifiers_of, port_taken
from sparemesh.model.plan import Connection, Reason
from sparemesh.model.wiring import Wiring
from sparemesh_controller.connections.lingering import lingering_of
from sparemesh_controller.state.circuit import Circuit, Numbering

_TOUCHES_KEPT = 4096


class ConnectionTable:
    """Two ledgers, which are equal while nothing has failed.

    `planned` holds each connection's planned routes and is never over capacity, so there is always
    a sound state to revert to. `live` holds what the switches do with the present routes under
    the dead links; after a failure it may promise more spare than is left, and the connections
    concerned are degraded.

    `leaving` has the earlier versions of circuits that some ingress may still be using, by circuit
    number and then by the order of their moves. They keep their labels and their capacity.

    New cabling cannot be refused, though it may give two connections the same packets or port. The
    later is then `shut_out`, and has no rules.

    `piped` is the planned working load, on each arc, of the circuits that ride pipes.
    """

    def __init__(
        self, topology: Topology, wiring: Wiring, circuits: Sequence[Circuit] = ()
    ) -> None:
        self.topology = topology
        self.wiring = wiring
        self.planned = Ledger(topology)
        self.live = Ledger(topology)
        self.circuits: dict[str, Circuit] = {}
        self.displaced: set[str] = set()
        self.leaving: dict[int, dict[int, Circuit]] = {}
        self.by_number: dict[int, Circuit] = {}
        self.by_end: dict[End, set[str]] = {}
        self.piped = np.zeros(topology.arc_count, dtype=np.int64)
        self.mark, self._touches = 0, deque[str](maxlen=_TOUCHES_KEPT)
        self._lingers_as: dict[int, str] = {}
        self.revision = 0
        self.numbering = Numbering(circuits)
        self._classifiers = Classifiers()
        self.shut_out: dict[str, Reason] = {}
        self._inherited = {circuit.id: circuit.planned for circuit in circuits}
        self.exchange((), circuits)
        self._inherited = {name: self._inherited[name] for name in self.shut_out}

    @property
    def is_disturbed(self) -> bool:
        """Whether the live ledger may differ from the planned one."""
        return bool(self.displaced or self.live.dead or self.live.lingering)

    def in_order(self) -> list[Circuit]:
        return sorted(self.circuits.values(), key=lambda circuit: circuit.position)

    def planned_in_order(self) -> dict[str, Connection]:
        return {circuit.id: circuit.planned for circuit in self.in_order()}

    def touched_since(self, mark: int) -> set[str] | None:
        """The ids that have entered or left since it had this `mark`, unless too many have."""
        count = self.mark - mark
        return set(islice(reversed(self._touches), count)) if count <= _TOUCHES_KEPT else None

    def replug(self, wiring: Wiring) -> list[Circuit] | None:
        """Carry on with other hosts. Returns the circuits whose ends have changed.

        If some must be shut out or let in, or are on the move, it returns None, and is spoilt.
        """
        earlier, self.wiring = self.wiring, wiring
        moved = [e for e in self.by_end if attachment_at(e, earlier) != attachment_at(e, wiring)]
        circuits = [
            self.circuits[name] for name in set().union(*map(self.by_end.__getitem__, moved))
        ]
        leaving = (c.present for each in self.leaving.values() for c in each.values())
        ends = (end for each in leaving for end in ends_of(each))
        if self.shut_out or any(
            attachment_at(e, earlier) != attachment_at(e, wiring) for e in ends
        ):
            return None
        for circuit in circuits:
            self._classifiers.remove(circuit.id, classifiers_of(circuit.planned, earlier))
        for circuit in circuits:
            try:
                self._require_free(circuit.id, ours := classifiers_of(circuit.planned, wiring))
            except RefusalError:
                return None
            self._classifiers.add(circuit.id, ours)
        return circuits

    def exchange(self, old: Sequence[Circuit], new: Sequence[Circuit]) -> None:
        """Replace some circuits by others, or refuse with the cause and change nothing."""
        revision, self.revision = self.revision, self.revision + 1
        is_live_only = self._keeps_every_plan(old, new)
        remove, add = (self._release, self._hold) if is_live_only else (self._remove, self._add)
        for circuit in old:
            remove(circuit)
        added = []
        try:
            for circuit in new:
                add(circuit)
                added.append(circuit)
        except BaseException:
            for circuit in added:
                remove(circuit)
            for circuit in old:
                add(circuit)
            self.revision = revision
            raise

    def leave(self, earlier: Mapping[int, Circuit]) -> None:
        for serial, circuit in earlier.items():
            self.leaving.setdefault(circuit.number, {})[serial] = circuit
            self.numbering.hold(circuit)

    def linger(self, number: int, ingresses: Set[str]) -> None:
        """Hold what a circuit's earlier versions send from these switches."""
        if name := self._lingers_as.pop(number, None):
            self.live.linger(name, None)
        earlier = [circuit.present for circuit in self.leaving.get(number, {}).values()]
        if ingresses and (lingering := lingering_of(self.live, earlier, ingresses)):
            # A deleted connection's id is free to be used again. No id has a control character.
            circuit = self.by_number.get(number)
            self._lingers_as[number] = name = circuit.id if circuit else f"\0{number}"
            self.live.linger(name, lingering)

    def rise(self, number: int) -> Ints:
        """The load that a circuit adds to each arc by leaving its earlier versions."""
        circuit, live = self.by_number.get(number), self.live
        load = (live.claim(circuit.id) if circuit else NO_CLAIM).traffic(live.topology.arc_count)
        if number in self._lingers_as:
            load -= live.lingering[self._lingers_as[number]].traffic
        return load.clip(min=0)

    def has_left(self, number: int) -> list[int]:
        """Let a circuit's earlier versions go. Returns their serials."""
        self.linger(number, frozenset())
        earlier = self.leaving.pop(number, {})
        for circuit in earlier.values():
            self.numbering.release(circuit)
        return list(earlier)

    def _keeps_every_plan(self, old: Sequence[Circuit], new: Sequence[Circuit]) -> bool:
        """As recovery does. Nothing can be refused then, and only the live ledger changes."""
        return (
            len(old) == len(new)
            and not self.shut_out
            and all(one.planned is other.planned for one, other in zip(old, new, strict=True))
        )

    def _add(self, circuit: Circuit) -> None:
        classifiers, reason = classifiers_of(circuit.planned, self.wiring), None
        try:
            self._require_free(circuit.id, classifiers)
        except RefusalError as refusal:
            inherited = self._inherited.get(circuit.id)
            if not inherited or inherited.as_demand() != circuit.planned.as_demand():
                raise
            classifiers, reason = [], Reason.of(refusal)
        self.planned.add(circuit.planned)
        if reason:
            self.shut_out[circuit.id] = reason
        self._classifiers.add(circuit.id, classifiers)
        for end in ends_of(circuit.planned):
            self.by_end.setdefault(end, set()).add(circuit.id)
        self._hold(circuit)

    def _hold(self, circuit: Circuit) -> None:
        known = None if circuit.is_displaced or self.live.dead else self.planned.claim(circuit.id)
        self.live.add(circuit.present, overbook=True, claim=known)
        self.numbering.hold(circuit)
        self.circuits[circuit.id] = self.by_number[circuit.number] = circuit
        if circuit.is_displaced:
            self.displaced.add(circuit.id)
        self._note(circuit, +1)

    def _note(self, circuit: Circuit, sign: int) -> None:
        self.mark += 1
        self._touches.append(circuit.id)
        if circuit.pipes:
            self.piped += sign * self.planned.claim(circuit.id).traffic(len(self.piped))

    def _require_free(self, name: str, classifiers: list[Classifier]) -> None:
        first = classifiers[0]
        for end in (first.entry, first.exit) if first.is_ethernet else ():
            for link, port in self.wiring[end.node].ports.items():
                if port == end.port:
                    raise port_taken(end._replace(vlan=None), f"link {link}")
        if first.is_ethernet and first.entry.node == first.exit.node:
            vlans = {first.entry.vlan, first.exit.vlan}
            if first.entry.port == first.exit.port and (None in vlans or len(vlans) == 1):
                raise port_taken(first.exit, "its own other end")
        self._classifiers.refuse_ties(name, classifiers)

    def _remove(self, circuit: Circuit) -> None:
        self._release(circuit)
        for end in set(ends_of(circuit.planned)):
            self.by_end[end].remove(circuit.id)
            if not self.by_end[end]:
                del self.by_end[end]
        self.shut_out.pop(circuit.id, None)
        self.planned.remove(circuit.id)
        self._classifiers.remove(circuit.id, classifiers_of(circuit.planned, self.wiring))

    def _release(self, circuit: Circuit) -> None:
        self._note(circuit, -1)
        self.live.remove(circuit.id)
        self.numbering.release(circuit)
        del self.circuits[circuit.id], self.by_number[circuit.number]
        self.displaced.discard(circuit.id)
