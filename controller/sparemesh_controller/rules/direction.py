"""One direction of a circuit, and the pieces from which its rules are made."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparemesh.model.classifier import Classifier
from sparemesh_controller.rules import edges
from sparemesh_controller.rules.lanes import SLOTS
from sparemesh_controller.rules.paths import Actions, Leg, Paths, label_flow
from sparemesh_controller.rules.values import (
    COOKIE,
    FAILED,
    INGRESS_TABLE,
    LABELLED,
    LEARNT_TABLE,
    OWN_IDS,
    Action,
    Fields,
    Flow,
    Meter,
    Rule,
)
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Tunnel

# Meters are numbered by labels, with a range for each use. Each lane has a range, from `LANES` up.
BACKUPS, WHOLES, SCOUTS, LANES = range(4)
LOOK_UP = Action("look_up", INGRESS_TABLE)

_LABEL_BITS = 20
# A shallower bucket starves TCP, whose retransmission timer is at least 200 ms.
_BURST_SECONDS = 0.25
_SMALLEST_BURST_KBITS = 128
_RECALL = Action("look_up", LEARNT_TABLE), LOOK_UP
_LEARN = Action("learn"), Action("wake")
# With no in-port, the packet may leave by the port that it came back on.
_RETRY = Action("set_failed", 1), Action("set_in_port", 0), LOOK_UP


def meter_id(use: int, label: int) -> int:
    return OWN_IDS.start + (use << _LABEL_BITS) + label


class Path(NamedTuple):
    """One direction of a tunnel."""

    label: int
    legs: list[Leg]
    turns_back: bool


@dataclass
class Direction:
    """Way 0 runs from the circuit's source to its target, and way 1 back."""

    circuit: Circuit
    way: int
    classifier: Classifier
    paths: Paths

    def __post_init__(self) -> None:
        self.ingress = self.classifier.node
        self.cookie = COOKIE | self.circuit.number
        self.own_label = 2 * self.circuit.number + self.way

    def path(self, tunnel: Tunnel) -> Path:
        links = tunnel.links[::-1] if self.way else tunnel.links
        # G has no spare for losing both, so such a backup turns packets back, to be dropped here.
        can_lose_both = self.circuit.present.protection.can_lose_both_paths
        guarded = tunnel.guarded or (links if can_lose_both else ())
        legs = self.paths.legs(self.ingress, links, guarded, tunnel.pipes[self.way])
        label = 2 * self.circuit.lsp_numbers[tunnel] + self.way
        return Path(label, legs, any(leg.returns for leg in legs))

    def carry(self, path: Path) -> Iterator[Rule]:
        last, classifier = path.legs[-1], self.classifier
        deliver = *edges.unwrapping(classifier), *edges.delivery(classifier, self.own_label)
        yield label_flow(last.end, last.in_port, path.label, deliver, self.cookie)
        yield from self.paths.between(path.legs, path.label, self.cookie)
        for leg in path.legs:
            if leg.pipe:
                yield from self.paths.pipe_rules(leg.pipe)

    def admit(self, actions: Actions, meter: Meter | None = None) -> Iterator[Flow]:
        """Hash before any label is pushed, since a label hides the ports from the hash."""
        # Split or not. Were Open vSwitch to cache its packets now by flow and now all together, the
        # entries would overlap, and it would update the wrong ones at the next change.
        if self.circuit.present.protection.scheme == "partial":
            actions = Action("hash", SLOTS), *actions
        priority, number = self.classifier.priority, meter.id if meter else None
        for fields in edges.matches_of(self.classifier):
            yield Flow(self.ingress, priority, fields, actions, self.cookie, number)

    def enter(self, path: Path) -> Actions:
        labelled = Action("set_label", path.label)
        if not path.turns_back:
            return labelled, *self.paths.onward(path.legs[0])
        return labelled, Action("set_tunnel", path.label), *_RECALL

    def take(self, path: Path, also: Fields = ()) -> Flow:
        """Packets take the path until one returns. With no fallback, they are then dropped here."""
        return self.ingress_flow(path.label, ((FAILED, 0), *also), self.paths.onward(path.legs[0]))

    def watch(self, path: Path, *first: Action) -> Flow:
        actions = *first, Action("set_tunnel", path.label), *_LEARN, *_RETRY
        return label_flow(self.ingress, path.legs[0].out_port, path.label, actions, self.cookie)

    def ingress_flow(self, label: int, fields: Fields, actions: Actions) -> Flow:
        """The narrower wins, where an old and a new flow stand side by side for a moment."""
        match: Fields = (LABELLED, ("mpls_label", label), *fields)
        return Flow(self.ingress, len(match), match, actions, self.cookie, table=INGRESS_TABLE)

    def meter(self, use: int, label: int, mbits: float) -> Meter:
        rate = max(1, math.ceil(round(mbits * 1000, 6)))
        burst = max(_SMALLEST_BURST_KBITS, round(rate * _BURST_SECONDS))
        return Meter(self.ingress, meter_id(use, label), rate, burst)
