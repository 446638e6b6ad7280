"""The rule compiler: from a circuit to the flows, groups and meters that carry it.

Each path is a tunnel with one MPLS label from end to end. Where a working tunnel's next link is
dead, a fast-failover group sends the packet back the way it came. Switches know such a packet by
the port it arrives on, and the ingress gives it the backup's label.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from sparemesh.model.network import Atlas
from sparemesh.model.wiring import Wiring
from sparemesh_controller.circuit import Circuit, Tunnel, tunnels_of
from sparemesh_controller.rules.classifier import Classifier, classifiers_of
from sparemesh_controller.rules.values import (
    COOKIE,
    IN_PORT,
    IPV4,
    MPLS,
    OWN_IDS,
    Action,
    Bucket,
    Flow,
    Group,
    Meter,
    Rule,
)

MAX_METERED_MBITS = (2**32 - 1) / 1000
_LABEL_PRIORITY = 40_000
_TURN_BACK_GROUPS = OWN_IDS.start + 2**24
_PORT_BITS = 12
# A shallower bucket starves TCP, whose retransmission timer is at least 200 ms.
_BURST_SECONDS = 0.25
_SMALLEST_BURST_KBITS = 128
_PUSH = Action("push_mpls", MPLS)


def standing_rules(wiring: Wiring) -> Iterator[Rule]:
    """The turn-back groups: one for each way through each switch, shared by all connections."""
    for switch, site in wiring.items():
        for in_port, out_port in permutations(site.ports.values(), 2):
            onward = Bucket(out_port, (Action("output", out_port),))
            back = Bucket(in_port, (Action("output", IN_PORT),))
            yield Group(switch, _turn_back_group(in_port, out_port), (onward, back))


def compile_circuit(circuit: Circuit, atlas: Atlas, wiring: Wiring) -> Iterator[Rule]:
    """The rules for a circuit's present routes, in each of its directions."""
    for way, classifier in enumerate(classifiers_of(circuit.present, wiring)):
        yield from _Direction(circuit, way, classifier, atlas, wiring).rules()


def _turn_back_group(in_port: int, out_port: int) -> int:
    return _TURN_BACK_GROUPS + (in_port << _PORT_BITS) + out_port


class _Hop(NamedTuple):
    switch: str
    in_port: int
    out_port: int
    turns_back: bool


class _Path(NamedTuple):
    """One direction of a tunnel. The first hop is the ingress, and the last the egress."""

    label: int
    hops: list[_Hop]

    @property
    def first_port(self) -> int:
        return self.hops[0].out_port

    @property
    def entry(self) -> tuple[Action, ...]:
        return _PUSH, Action("set_label", self.label), Action("output", self.first_port)


@dataclass
class _Direction:
    """Way 0 runs from the circuit's source to its target, and way 1 back."""

    circuit: Circuit
    way: int
    classifier: Classifier
    atlas: Atlas
    wiring: Wiring

    def __post_init__(self) -> None:
        self.ingress = self.classifier.node
        self.cookie = COOKIE | self.circuit.number
        self.own_id = OWN_IDS.start + 2 * self.circuit.number + self.way

    def rules(self) -> Iterator[Rule]:
        present = self.circuit.present
        paths = [self._path(tunnel) for tunnel in tunnels_of(present)]
        if not paths:
            # Without this rule the packets would spill into a wider connection, and its meter.
            yield self._admit((), meter=None)
            return
        for path in paths:
            yield from self._carry(path)
        yield self._meter(self.own_id, present.working[0].bandwidth)
        if present.backup:
            yield from self._protected_entry(*paths)
        else:
            yield self._admit(paths[0].entry, self.own_id)

    def _protected_entry(self, working: _Path, backup: _Path) -> Iterator[Rule]:
        present = self.circuit.present
        meter, fallback = None, backup.entry
        if present.backup[0].bandwidth < present.working[0].bandwidth:
            meter = OWN_IDS.start + backup.label
            yield self._meter(meter, present.backup[0].bandwidth)
            # A bucket cannot meter, so it hands the packet to the rule for returned ones.
            fallback = (*working.entry[:-1], Action("resubmit", working.first_port))

        same_port = backup.first_port == working.first_port
        leave = Action("output", IN_PORT if same_port else backup.first_port)
        divert = (Action("set_label", backup.label), leave)
        yield self._switch(self.ingress, working.first_port, working.label, divert, meter)

        if same_port or not working.hops[0].turns_back:
            yield self._admit(working.entry, self.own_id)
        else:
            buckets = Bucket(working.first_port, working.entry), Bucket(backup.first_port, fallback)
            yield Group(self.ingress, self.own_id, buckets)
            yield self._admit((Action("group", self.own_id),), self.own_id)

    def _carry(self, path: _Path) -> Iterator[Rule]:
        *transit, egress = path.hops[1:]
        deliver = (Action("pop_mpls", IPV4), Action("output", egress.out_port))
        yield self._switch(egress.switch, egress.in_port, path.label, deliver)
        may_return = False
        for switch, in_port, out_port, turns_back in reversed(transit):
            if turns_back:
                onward = Action("group", _turn_back_group(in_port, out_port))
            else:
                onward = Action("output", out_port)
            yield self._switch(switch, in_port, path.label, (onward,))
            if may_return:
                yield self._switch(switch, out_port, path.label, (Action("output", in_port),))
            may_return |= turns_back

    def _path(self, tunnel: Tunnel) -> _Path:
        hops = []
        node, in_port = self.ingress, self.wiring[self.ingress].host_port
        for name in tunnel.links[::-1] if self.way else tunnel.links:
            hops.append(_Hop(node, in_port, self.wiring[node].ports[name], name in tunnel.guarded))
            link = self.atlas.links[name]
            node = link.target if node == link.source else link.source
            in_port = self.wiring[node].ports[name]
        hops.append(_Hop(node, in_port, self.wiring[node].host_port, turns_back=False))
        return _Path(2 * self.circuit.tunnel_numbers[tunnel] + self.way, hops)

    def _admit(self, actions: tuple[Action, ...], meter: int | None) -> Flow:
        fields = self.classifier.fields(self.wiring[self.ingress].host_port)
        return Flow(self.ingress, self.classifier.priority, fields, actions, self.cookie, meter)

    def _switch(
        self,
        switch: str,
        in_port: int,
        label: int,
        actions: tuple[Action, ...],
        meter: int | None = None,
    ) -> Flow:
        fields = (("eth_type", MPLS), ("in_port", in_port), ("mpls_label", label))
        return Flow(switch, _LABEL_PRIORITY, fields, actions, self.cookie, meter)

    def _meter(self, meter_id: int, mbits: float) -> Meter:
        rate = max(1, math.ceil(round(mbits * 1000, 6)))
        burst = max(_SMALLEST_BURST_KBITS, round(rate * _BURST_SECONDS))
        return Meter(self.ingress, meter_id, rate, burst)
