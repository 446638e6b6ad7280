"""The rule compiler: from a circuit to the flows and meters that carry it.

Each path is a tunnel with one MPLS label from end to end. Where a working tunnel's next link is
dead, a fast-failover group sends the packet back the way it came. Switches know such a packet by
the port it arrives on, and the ingress gives it a backup's label.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparemesh.capacity.failover import lanes_of
from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules.classifier import Classifier, classifiers_of
from sparemesh_controller.rules.lanes import SLOTS, blocks_of
from sparemesh_controller.rules.paths import Actions, Leg, Paths, label_flow, pushed
from sparemesh_controller.rules.values import (
    COOKIE,
    IN_PORT,
    IPV4,
    OWN_IDS,
    Action,
    Fields,
    Flow,
    Meter,
    Rule,
)
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Tunnel, tunnels_of

MAX_METERED_MBITS = (2**32 - 1) / 1000
# A shallower bucket starves TCP, whose retransmission timer is at least 200 ms.
_BURST_SECONDS = 0.25
_SMALLEST_BURST_KBITS = 128


def compile_circuit(circuit: Circuit, index: NetworkIndex, wiring: Wiring) -> Iterator[Rule]:
    """The rules for a circuit's present routes, in each of its directions, and for its pipes."""
    paths = Paths(index, wiring, circuit.lsp_numbers)
    for way, classifier in enumerate(classifiers_of(circuit.present, wiring)):
        yield from _Direction(circuit, way, classifier, paths).rules()


class _Path(NamedTuple):
    """One direction of a tunnel."""

    label: int
    legs: list[Leg]

    @property
    def first_port(self) -> int:
        return self.legs[0].out_port


@dataclass
class _Direction:
    """Way 0 runs from the circuit's source to its target, and way 1 back."""

    circuit: Circuit
    way: int
    classifier: Classifier
    paths: Paths

    def __post_init__(self) -> None:
        self.ingress = self.classifier.node
        self.cookie = COOKIE | self.circuit.number
        self.own_label = 2 * self.circuit.number + self.way

    def rules(self) -> Iterator[Rule]:
        present = self.circuit.present
        paths = [self._path(tunnel) for tunnel in tunnels_of(present, self.circuit.pipes)]
        if not paths:
            # Without this rule the packets would spill into a wider connection, and its meter.
            yield self._admit(())
            return
        for path in paths:
            yield from self._carry(path)
        working, standby = paths[: len(present.working)], paths[len(present.working) :]
        yield (
            whole := self._meter(self.own_label, sum(each.bandwidth for each in present.working))
        )
        if len(working) > 1:
            yield from self._split(working, standby, whole)
            return
        entry = *pushed(working[0].label), *self.paths.onward(working[0].legs[0])
        yield self._admit(entry)._replace(meter=whole.id)
        for backup, route in zip(standby, present.backup, strict=True):
            diversion = self._divert(working[0], backup)
            if route.bandwidth < present.working[0].bandwidth:
                yield (meter := self._meter(backup.label, route.bandwidth))
                diversion = diversion._replace(meter=meter.id)
            yield diversion

    def _split(self, working: list[_Path], standby: list[_Path], whole: Meter) -> Iterator[Rule]:
        """Hash before any label is pushed, since a label hides the ports from the hash."""
        lanes = lanes_of(self.circuit.present)
        meters = [
            self._meter(path.label, lane.held) for path, lane in zip(standby, lanes, strict=True)
        ]
        yield from meters
        # On a trunk's port, so that no host can send a packet that is taken for one of these.
        port = working[0].first_port
        choose = Action("hash", SLOTS), *pushed(self.own_label), Action("resubmit", port)
        yield self._admit(choose)._replace(meter=whole.id)
        blocks = list(blocks_of(lanes))
        for first, mask, lane, fallback in blocks:
            path, slots = working[lane], (("reg0", (first, mask)),) if mask else ()
            mark = Action("set_label", path.label), Action("set_class", fallback)
            actions = *mark, *self.paths.onward(path.legs[0])
            flow = label_flow(self.ingress, port, self.own_label, actions, self.cookie, slots)
            yield flow._replace(meter=meters[lane].id)
        for lane, fallback in dict.fromkeys((block.lane, block.fallback) for block in blocks):
            diversion = self._divert(working[lane], standby[fallback], (("mpls_tc", fallback),))
            yield diversion._replace(meter=meters[fallback].id)

    def _divert(self, working: _Path, backup: _Path, also: Fields = ()) -> Flow:
        port = IN_PORT if backup.first_port == working.first_port else backup.first_port
        actions = Action("set_label", backup.label), Action("output", port)
        return label_flow(
            self.ingress, working.first_port, working.label, actions, self.cookie, also
        )

    def _carry(self, path: _Path) -> Iterator[Rule]:
        last = path.legs[-1]
        deliver = Action("pop_mpls", IPV4), Action("output", self.classifier.exit_port)
        yield label_flow(last.end, last.in_port, path.label, deliver, self.cookie)
        yield from self.paths.between(path.legs, path.label, self.cookie)
        for leg in path.legs:
            if leg.pipe:
                yield from self.paths.pipe_rules(leg.pipe)

    def _path(self, tunnel: Tunnel) -> _Path:
        links = tunnel.links[::-1] if self.way else tunnel.links
        legs = self.paths.legs(self.ingress, links, tunnel.guarded, tunnel.pipes[self.way])
        return _Path(2 * self.circuit.lsp_numbers[tunnel] + self.way, legs)

    def _admit(self, actions: Actions) -> Flow:
        fields = self.classifier.fields()
        return Flow(self.ingress, self.classifier.priority, fields, actions, self.cookie)

    def _meter(self, label: int, mbits: float) -> Meter:
        rate = max(1, math.ceil(round(mbits * 1000, 6)))
        burst = max(_SMALLEST_BURST_KBITS, round(rate * _BURST_SECONDS))
        return Meter(self.ingress, OWN_IDS.start + label, rate, burst)
