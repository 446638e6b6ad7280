"""The rule compiler: from a circuit to the flows and meters that carry it.

Each path is a tunnel with one MPLS label from end to end. Where a working tunnel's next link is
dead, a fast-failover group sends the packet back the way it came. The first such packet makes the
ingress learn that the label has failed, and from then on it gives packets a backup's label at once.

One flow at the ingress admits a connection's packets from a port and chooses all else, meters
included. So changing that flow moves every packet from the old rules to the new at one stroke.
"""

from collections.abc import Iterator
from itertools import chain

from sparemesh.model.classifier import classifiers_of
from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules import edges
from sparemesh_controller.rules.direction import BACKUPS, WHOLES, Direction, Path
from sparemesh_controller.rules.paths import Paths
from sparemesh_controller.rules.splitting import split_rules
from sparemesh_controller.rules.values import FAILED, Action, Rule
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.tunnels import Tunnel, tunnels_of

# A new label takes its class from the DSCP. Its tunnel may become a lane, which drops scouts.
_NO_CLASS = Action("set_class", 0)


def compile_circuit(circuit: Circuit, index: NetworkIndex, wiring: Wiring) -> Iterator[Rule]:
    """The rules for a circuit's present routes, in each of its directions, and for its pipes."""
    paths = Paths(index, wiring, circuit.lsp_numbers)
    tunnels = tunnels_of(circuit.present, circuit.pipes)
    ways = enumerate(classifiers_of(circuit.present, wiring))
    return chain.from_iterable(_rules(Direction(circuit, *way, paths), tunnels) for way in ways)


def _rules(direction: Direction, tunnels: list[Tunnel]) -> Iterator[Rule]:
    present, paths = direction.circuit.present, [direction.path(tunnel) for tunnel in tunnels]
    if not paths:
        # Without this rule the packets would spill into a wider connection, and its meter.
        yield from direction.admit(())
        return
    yield from edges.delivery_flows(direction.classifier, direction.own_label, direction.cookie)
    yield from edges.guard_flows(direction.classifier, direction.cookie)
    if present.is_local:
        yield from _hand_over(direction)
        return
    for path in paths:
        yield from direction.carry(path)
    working, standby = paths[: len(present.working)], paths[len(present.working) :]
    if len(working) > 1:
        yield from split_rules(direction, working, standby)
    else:
        yield from _one_path(direction, working[0], standby)


def _one_path(direction: Direction, working: Path, standby: list[Path]) -> Iterator[Rule]:
    present = direction.circuit.present
    for path in (each for each in (working, *standby) if each.turns_back):
        yield from (direction.take(path), direction.watch(path))
    (route,) = present.working
    yield (whole := direction.meter(WHOLES, working.label, route.bandwidth))
    wrap = *edges.wrapping(direction.classifier), _NO_CLASS
    yield from direction.admit((*wrap, *direction.enter(working)), whole)
    for backup, spare in zip(standby, present.backup, strict=True):
        afresh = (Action("set_failed", 0),) if backup.turns_back else ()
        divert = *afresh, *direction.enter(backup)
        fall_back = direction.ingress_flow(working.label, ((FAILED, 1),), divert)
        if spare.bandwidth < route.bandwidth:
            yield (meter := direction.meter(BACKUPS, backup.label, spare.bandwidth))
            fall_back = fall_back._replace(meter=meter.id)
        yield fall_back


def _hand_over(direction: Direction) -> Iterator[Rule]:
    """With no in-port, the packet may leave by the port that it came in on."""
    classifier, label = direction.classifier, direction.own_label
    yield (whole := direction.meter(WHOLES, label, direction.circuit.present.bandwidth))
    deliver = *edges.retagging(classifier), *edges.delivery(classifier, label)
    yield from direction.admit((Action("set_in_port", 0), *deliver), whole)
