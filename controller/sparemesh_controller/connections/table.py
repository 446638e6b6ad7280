"""The table of connections and their ledgers, changed whole or not at all."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.model.plan import Connection
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules.classifier import Classifier, classifiers_of
from sparemesh_controller.state.circuit import Circuit, Numbering


class ConnectionTable:
    """Two ledgers, which are equal while nothing has failed.

    `planned` holds each connection's planned routes and is never over capacity, so there is always
    a sound state to revert to. `live` holds the routes in the switches; after a failure it may
    promise more spare than is left, and the connections concerned are degraded.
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
        self.revision = 0
        self.numbering = Numbering(circuits)
        self._classifiers: defaultdict[object, dict[str, Classifier]] = defaultdict(dict)
        self.exchange((), circuits)

    def in_order(self) -> list[Circuit]:
        return sorted(self.circuits.values(), key=lambda circuit: circuit.position)

    def planned_in_order(self) -> dict[str, Connection]:
        return {circuit.id: circuit.planned for circuit in self.in_order()}

    def exchange(self, old: Sequence[Circuit], new: Sequence[Circuit]) -> None:
        """Replace some circuits by others, or refuse with the cause and change nothing."""
        self.revision += 1
        for circuit in old:
            self._remove(circuit)
        added = []
        try:
            for circuit in new:
                self._add(circuit)
                added.append(circuit)
        except BaseException:
            self.exchange(added, old)
            raise

    def _add(self, circuit: Circuit) -> None:
        classifiers = classifiers_of(circuit.planned, self.wiring)
        self._refuse_ties(circuit.id, classifiers)
        self.planned.add(circuit.planned)
        known = None if circuit.is_displaced else self.planned.claim(circuit.id)
        self.live.add(circuit.present, overbook=True, claim=known)
        for classifier in classifiers:
            self._classifiers[classifier.rivalry][circuit.id] = classifier
        self.numbering.hold(circuit)
        self.circuits[circuit.id] = circuit
        if circuit.is_displaced:
            self.displaced.add(circuit.id)

    def _remove(self, circuit: Circuit) -> None:
        self.planned.remove(circuit.id)
        self.live.remove(circuit.id)
        for classifier in classifiers_of(circuit.planned, self.wiring):
            del self._classifiers[classifier.rivalry][circuit.id]
        self.numbering.release(circuit)
        del self.circuits[circuit.id]
        self.displaced.discard(circuit.id)

    def _refuse_ties(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for classifier in classifiers:
            for rival, theirs in self._classifiers[classifier.rivalry].items():
                if classifier.overlaps(theirs):
                    raise RefusalError(
                        f"connection {name} would claim the same packets at {classifier.node} as"
                        f" connection {rival}, with equal precedence; give one a narrower match",
                        code="match_conflict",
                        node=classifier.node,
                    )
