"""The rules at the edges of a connection that has several working paths."""

from collections.abc import Iterator

from sparemesh_controller.rules import edges
from sparemesh_controller.rules.direction import (
    LANES,
    LOOK_UP,
    SCOUTS,
    WHOLES,
    Direction,
    Path,
    meter_id,
)
from sparemesh_controller.rules.lanes import SCOUT_CLASS, blocks_of, class_of
from sparemesh_controller.rules.paths import label_flow
from sparemesh_controller.rules.values import FAILED, PROBE, SLOT, SPLIT, Action, Meter, Rule
from sparemesh_controller.state.tunnels import divisions_of

# Enough that a lesson outlasts a lost scout.
_SCOUTS_A_SECOND = 2
_SCOUTING = 2  # A value of `FAILED`.
# After the packet has gone its way, since the scouts' meter drops nearly all that reaches it.
_SEND_A_SCOUT = Action("set_failed", _SCOUTING), LOOK_UP


def split_rules(direction: Direction, working: list[Path], standby: list[Path]) -> Iterator[Rule]:
    circuit = direction.circuit
    (division,) = divisions_of(circuit.present)
    # A store of the first release has no numbers for divisions.
    split = 2 * circuit.lsp_numbers.get(division, circuit.number) + direction.way
    lanes, choose, ours = division.lanes, Action("set_split", split), ((SPLIT, split),)
    whole = direction.meter(WHOLES, split, sum(lane.working for lane in lanes))
    meters = [direction.meter(LANES + n, split, lane.held) for n, lane in enumerate(lanes)]
    yield from (whole, *meters)
    wrap = *edges.wrapping(direction.classifier), Action("set_label", direction.own_label)
    yield from direction.admit((choose, *wrap, LOOK_UP), whole)
    for path, meter in zip(working, meters, strict=False):
        # A lane's meter counts only what takes the lane, and not what leaves it for a fallback.
        yield direction.take(path, ours)._replace(meter=meter.id)
        yield direction.watch(path, choose)
        yield from _scout_rules(direction, path)
    blocks = list(blocks_of(lanes))
    for first, mask, lane, fallback in blocks:
        slots = ((SLOT, (first, mask)),) if mask else ()
        actions = Action("set_class", class_of(lane, fallback)), *direction.enter(working[lane])
        yield direction.ingress_flow(direction.own_label, (*slots, *ours), actions)
    for lane, fallback in dict.fromkeys((block.lane, block.fallback) for block in blocks):
        fields = ("mpls_tc", class_of(lane, fallback)), (FAILED, 1), *ours
        divert = direction.enter(standby[fallback])
        if not standby[fallback].legs[0].pipe:  # Whose label would be in the scout's way.
            divert += Action("set_label", working[lane].label), *_SEND_A_SCOUT
        flow = direction.ingress_flow(working[lane].label, fields, divert)
        yield flow._replace(meter=meters[fallback].id)


def _scout_rules(direction: Direction, path: Path) -> Iterator[Rule]:
    """Scouts that turn back keep the lesson from ending. Those that get through are dropped.

    Without them the traffic itself tries the path again. Open vSwitch caches a split
    connection's packets flow by flow, and would take long to call them all back.
    """
    meter = Meter(direction.ingress, meter_id(SCOUTS, path.label), _SCOUTS_A_SECOND, 1, "packet")
    actions = Action("set_class", SCOUT_CLASS), *direction.paths.scouting(path.legs[0])
    send = direction.ingress_flow(path.label, ((PROBE, 0), (FAILED, _SCOUTING)), actions)
    yield from (meter, send._replace(meter=meter.id))
    last = path.legs[-1]
    drop = label_flow(last.end, last.in_port, path.label, (), direction.cookie)
    yield drop._replace(priority=drop.priority + 1, match=(*drop.match, ("mpls_tc", SCOUT_CLASS)))
