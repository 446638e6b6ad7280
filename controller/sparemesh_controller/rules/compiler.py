"""The rule compiler: from a circuit to the flows and meters that carry it.

Each path is a tunnel with one MPLS label from end to end. Where a working tunnel's next link is
dead, a fast-failover group sends the packet back the way it came. The first such packet makes the
ingress learn that the label has failed, and from then on it gives packets a backup's label at once.

One flow at the ingress admits a connection's packets from a port and chooses all else, meters
included. So changing that flow moves every packet from the old rules to the new at one stroke.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from sparemesh.capacity.failover import MOST_LANES
from sparemesh.model.classifier import Classifier, classifiers_of
from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules import edges
from sparemesh_controller.rules.lanes import SCOUT_CLASS, SLOTS, blocks_of, class_of
from sparemesh_controller.rules.paths import Actions, Leg, Paths, label_flow
from sparemesh_controller.rules.values import (
    COOKIE,
    FAILED,
    INGRESS_TABLE,
    LABELLED,
    LEARNT_TABLE,
    OWN_IDS,
    PROBE,
    SLOT,
    SPLIT,
    Action,
    Fields,
    Flow,
    Meter,
    Rule,
)
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Tunnel, divisions_of, tunnels_of

# A shallower bucket starves TCP, whose retransmission timer is at least 200 ms.
_BURST_SECONDS = 0.25
_SMALLEST_BURST_KBITS = 128
# Meters are numbered by labels, with a range for each use. The first is that of backups.
_LABELS = 2**20
_WHOLE_METERS, _LANE_METERS, _SCOUT_METERS = _LABELS, 2 * _LABELS, (2 + MOST_LANES) * _LABELS
# Enough that a lesson outlasts a lost scout or two.
_SCOUTS_A_SECOND = 2
_SCOUTING = 2  # A value of `FAILED`.
_FIRST_CLASS = Action("set_class", 0)
_LOOK_UP = Action("look_up", INGRESS_TABLE)
_RECALL = Action("look_up", LEARNT_TABLE), _LOOK_UP
_LEARN = Action("learn"), Action("wake")
# With no in-port, the packet may leave by the port that it came back on.
_RETRY = Action("set_failed", 1), Action("set_in_port", 0), _LOOK_UP
# After the packet has gone its way, since the scouts' meter drops nearly all that reaches it.
_SEND_A_SCOUT = Action("set_failed", _SCOUTING), _LOOK_UP


def compile_circuit(circuit: Circuit, index: NetworkIndex, wiring: Wiring) -> Iterator[Rule]:
    """The rules for a circuit's present routes, in each of its directions, and for its pipes."""
    paths = Paths(index, wiring, circuit.lsp_numbers)
    tunnels = tunnels_of(circuit.present, circuit.pipes)
    ways = enumerate(classifiers_of(circuit.present, wiring))
    return chain.from_iterable(_Direction(circuit, *way, paths).rules(tunnels) for way in ways)


class _Path(NamedTuple):
    """One direction of a tunnel."""

    label: int
    legs: list[Leg]
    turns_back: bool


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

    def rules(self, tunnels: list[Tunnel]) -> Iterator[Rule]:
        present = self.circuit.present
        paths = [self._path(tunnel) for tunnel in tunnels]
        if not paths:
            # Without this rule the packets would spill into a wider connection, and its meter.
            yield from self._admit(())
            return
        yield from edges.delivery_flows(self.classifier, self.own_label, self.cookie)
        yield from edges.guard_flows(self.classifier, self.cookie)
        if present.is_local:
            yield from self._hand_over()
            return
        working, standby = paths[: len(present.working)], paths[len(present.working) :]
        for path in paths:
            yield from self._carry(path)
        if len(working) > 1:
            yield from self._split(working, standby)
            return
        for path in (each for each in paths if each.turns_back):
            yield from (self._take(path), self._watch(path))
        (path,), (route,) = working, present.working
        yield (whole := self._meter(_WHOLE_METERS + path.label, route.bandwidth))
        # A new label takes its class from the DSCP. This tunnel may become a lane, and drop scouts.
        wrap = *edges.wrapping(self.classifier), _FIRST_CLASS
        yield from self._admit((*wrap, *self._enter(path)), whole)
        for backup, spare in zip(standby, present.backup, strict=True):
            meter = self._meter(backup.label, spare.bandwidth)
            if is_metered := spare.bandwidth < route.bandwidth:
                yield meter
            yield self._fall_back(path, backup)._replace(meter=meter.id if is_metered else None)

    def _hand_over(self) -> Iterator[Rule]:
        """With no in-port, the packet may leave by the port that it came in on."""
        yield (whole := self._meter(self.own_label, self.circuit.present.bandwidth))
        deliver = edges.delivery(self.classifier, self.own_label)
        actions = Action("set_in_port", 0), *edges.retagging(self.classifier), *deliver
        yield from self._admit(actions, whole)

    def _split(self, working: list[_Path], standby: list[_Path]) -> Iterator[Rule]:
        (division,) = divisions_of(self.circuit.present)
        # The first release numbered no divisions.
        split = 2 * self.circuit.lsp_numbers.get(division, self.circuit.number) + self.way
        lanes, ours = division.lanes, ((SPLIT, split),)
        whole = self._meter(_WHOLE_METERS + split, sum(lane.working for lane in lanes))
        meters = [
            self._meter(_LANE_METERS + number * _LABELS + split, lane.held)
            for number, lane in enumerate(lanes)
        ]
        yield from (whole, *meters)
        wrap = *edges.wrapping(self.classifier), Action("set_label", self.own_label)
        yield from self._admit((Action("set_split", split), *wrap, _LOOK_UP), whole)
        for path, meter in zip(working, meters, strict=False):
            # A lane's meter counts only what takes the lane, and not what leaves it for a fallback.
            yield self._take(path, ours)._replace(meter=meter.id)
            yield self._watch(path, Action("set_split", split))
            yield from self._scout(path)
        blocks = list(blocks_of(lanes))
        for first, mask, lane, fallback in blocks:
            slots = ((SLOT, (first, mask)),) if mask else ()
            actions = Action("set_class", class_of(lane, fallback)), *self._enter(working[lane])
            yield self._ingress_flow(self.own_label, (*slots, *ours), actions)
        for lane, fallback in dict.fromkeys((block.lane, block.fallback) for block in blocks):
            fields = ("mpls_tc", class_of(lane, fallback)), (FAILED, 1), *ours
            actions = self._enter(standby[fallback])
            if not standby[fallback].legs[0].pipe:  # Whose label would be in the scout's way.
                actions += Action("set_label", working[lane].label), *_SEND_A_SCOUT
            flow = self._ingress_flow(working[lane].label, fields, actions)
            yield flow._replace(meter=meters[fallback].id)

    def _scout(self, path: _Path) -> Iterator[Rule]:
        """Scouts that turn back keep the lesson from ending. Those that get through are dropped.

        Without them the traffic itself tries the path again. Open vSwitch caches a split
        connection's packets flow by flow, and would take long to call them all back.
        """
        number = OWN_IDS.start + _SCOUT_METERS + path.label
        yield Meter(self.ingress, number, _SCOUTS_A_SECOND, 1, "packet")
        actions = Action("set_class", SCOUT_CLASS), *self.paths.scouting(path.legs[0])
        flow = self._ingress_flow(path.label, ((PROBE, 0), (FAILED, _SCOUTING)), actions)
        yield flow._replace(meter=number)
        last = label_flow(path.legs[-1].end, path.legs[-1].in_port, path.label, (), self.cookie)
        fields = *last.match, ("mpls_tc", SCOUT_CLASS)
        yield last._replace(priority=last.priority + 1, match=fields)

    def _enter(self, path: _Path) -> Actions:
        labelled = Action("set_label", path.label)
        if not path.turns_back:
            return labelled, *self.paths.onward(path.legs[0])
        return labelled, Action("set_tunnel", path.label), *_RECALL

    def _take(self, path: _Path, also: Fields = ()) -> Flow:
        """Packets take the path until one returns. With no fallback, they are then dropped here."""
        return self._ingress_flow(path.label, ((FAILED, 0), *also), self.paths.onward(path.legs[0]))

    def _watch(self, path: _Path, *first: Action) -> Flow:
        actions = *first, Action("set_tunnel", path.label), *_LEARN, *_RETRY
        return label_flow(self.ingress, path.legs[0].out_port, path.label, actions, self.cookie)

    def _fall_back(self, working: _Path, backup: _Path) -> Flow:
        afresh = (Action("set_failed", 0),) if backup.turns_back else ()
        actions = *afresh, *self._enter(backup)
        return self._ingress_flow(working.label, ((FAILED, 1),), actions)

    def _ingress_flow(self, label: int, fields: Fields, actions: Actions) -> Flow:
        """The narrower wins, where an old and a new flow stand side by side for a moment."""
        match: Fields = (LABELLED, ("mpls_label", label), *fields)
        return Flow(self.ingress, len(match), match, actions, self.cookie, table=INGRESS_TABLE)

    def _carry(self, path: _Path) -> Iterator[Rule]:
        last, classifier = path.legs[-1], self.classifier
        deliver = *edges.unwrapping(classifier), *edges.delivery(classifier, self.own_label)
        yield label_flow(last.end, last.in_port, path.label, deliver, self.cookie)
        yield from self.paths.between(path.legs, path.label, self.cookie)
        for leg in path.legs:
            if leg.pipe:
                yield from self.paths.pipe_rules(leg.pipe)

    def _path(self, tunnel: Tunnel) -> _Path:
        links = tunnel.links[::-1] if self.way else tunnel.links
        # G has no spare for losing both, so such a backup turns packets back, to be dropped here.
        can_lose_both = self.circuit.present.protection.can_lose_both_paths
        guarded = tunnel.guarded or (links if can_lose_both else ())
        legs = self.paths.legs(self.ingress, links, guarded, tunnel.pipes[self.way])
        label = 2 * self.circuit.lsp_numbers[tunnel] + self.way
        return _Path(label, legs, any(leg.returns for leg in legs))

    def _admit(self, actions: Actions, meter: Meter | None = None) -> Iterator[Flow]:
        """Hash before any label is pushed, since a label hides the ports from the hash."""
        # Split or not. Were Open vSwitch to cache its packets now by flow and now all together, the
        # entries would overlap, and it would update the wrong ones at the next change.
        if self.circuit.present.protection.scheme == "partial":
            actions = Action("hash", SLOTS), *actions
        priority, meter_id = self.classifier.priority, meter.id if meter else None
        for fields in edges.matches_of(self.classifier):
            yield Flow(self.ingress, priority, fields, actions, self.cookie, meter_id)

    def _meter(self, number: int, mbits: float) -> Meter:
        rate = max(1, math.ceil(round(mbits * 1000, 6)))
        burst = max(_SMALLEST_BURST_KBITS, round(rate * _BURST_SECONDS))
        return Meter(self.ingress, OWN_IDS.start + number, rate, burst)
