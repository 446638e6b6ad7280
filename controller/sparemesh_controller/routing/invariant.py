"""What must hold after every change to the connections, whoever asks for it.

1. The planned routes and their pipes fit the links and their own limits, so there is always a state
   to go back to.
2. No link or channel is given more traffic than it holds.
3. Only recovery may take traffic away from a connection.
4. Only recovery and detours may put traffic on spare that is promised to others.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from sparemesh.capacity.claim import NO_CLAIM
from sparemesh.capacity.failover import delivered
from sparemesh.capacity.ledger import no_capacity
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT, to_mbits
from sparemesh.errors import RefusalError
from sparemesh.kernels.arrays import Floats
from sparemesh.model.plan import Connection, Plan
from sparemesh.schemes.limits import breach
from sparemesh.verifier import unsound
from sparemesh_controller.connections.intent import Intent
from sparemesh_controller.connections.protection_state import is_at_least
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.routing.evacuation import stranded
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.liveness import Conditions

# A detour is a drain, or a plan that must go round what is drained or dead.
Cause = Literal["request", "detour", "recovery"]


class PipeSizes:
    """What the pipes took of each arc when they were groomed. They can only have shrunk since."""

    def __init__(self) -> None:
        self._of: tuple[Plan, Topology, Floats] | None = None

    def bits(self, groomed: Plan, topology: Topology) -> Floats:
        if not (self._of and self._of[0] is groomed and self._of[1] is topology):
            bits, terms = np.zeros(topology.arc_count), groomed.grooming
            sizes = [float(layer.size) for layer in terms.layers] if terms else []
            for pipe in groomed.pipes or ():
                is_here = topology.link_number.keys() >= set(pipe.links)
                if terms and pipe.layer == len(sizes) and is_here:
                    mbits = pipe.count * terms.unit * math.prod(sizes)
                    bits[topology.arcs(pipe.source, pipe.links)] += mbits * BITS_PER_MBIT
            self._of = groomed, topology, bits
        return self._of[2]


class Invariant:
    """Made before the `old` circuits leave the table, and checked once the new ones are in it.

    The planned ledger refuses for itself, as they enter.
    """

    def __init__(self, table: ConnectionTable, old: Sequence[Circuit], pipes: PipeSizes) -> None:
        self._table, self._pipes = table, pipes
        self._old = {circuit.id: circuit for circuit in old}
        self._claims = {circuit.id: table.live.claim(circuit.id) for circuit in old}
        self._least_free = table.live.free.clip(max=0)

    def check(
        self, new: Sequence[Circuit], intent: Intent, cause: Cause, conditions: Conditions
    ) -> None:
        if intent.groomed and self._may_crowd_pipes(new, intent.groomed):
            self._require_room_for_pipes(intent)
        for circuit in new:
            claim = self._claims.get(circuit.id, NO_CLAIM)
            if refusal := self._table.live.overload(circuit.id, claim):
                raise refusal
            if self._is_replanned(circuit) and (
                beyond := breach(self._table.planned, circuit.planned)
            ):
                raise beyond
            if cause != "recovery":
                old = self._old.get(circuit.id)
                self._require_flow(
                    old.present if old else circuit.planned, circuit.present, conditions
                )
        if cause == "request":
            self._require_spare_untouched(new)

    def _is_replanned(self, circuit: Circuit) -> bool:
        return circuit.id not in self._old or self._old[circuit.id].planned != circuit.planned

    def _may_crowd_pipes(self, new: Sequence[Circuit], groomed: Plan) -> bool:
        """Nearly always there is room beside the pipes at their largest, which is quick to see."""
        table = self._table
        is_tight = self._pipes.bits(groomed, table.topology) - table.piped > table.planned.free
        replanned = (circuit.id for circuit in new if self._is_replanned(circuit))
        return any(is_tight[table.planned.claim(name).arcs].any() for name in replanned)

    def _require_room_for_pipes(self, intent: Intent) -> None:
        """A pipe holds its whole size on its links, which the ledger does not know."""
        if any(link.capacity is not None for link in self._table.topology.network.links):
            for violation in unsound(intent.plan_of(self._table)):
                if violation.code == "pipes_over_capacity" and violation.link:
                    raise RefusalError(violation.message, code="no_capacity", link=violation.link)

    def _require_flow(self, old: Connection, new: Connection, conditions: Conditions) -> None:
        needed = min(delivered(old, conditions.dead), new.bandwidth)
        if not is_at_least(delivered(new, conditions.dead), needed):
            raise stranded(self._table.live, new, conditions)

    def _require_spare_untouched(self, new: Sequence[Circuit]) -> None:
        live = self._table.live
        taken = self._least_free - live.free
        if taken.max(initial=0) > 0:
            raise no_capacity(live.topology, int(taken.argmax()), to_mbits(taken.max()))
        for circuit in new:
            before = self._claims.get(circuit.id, NO_CLAIM)
            further = (use for use in live.claim(circuit.id).channels if use not in before.channels)
            if clash := live.channels.clash(further):
                raise clash
