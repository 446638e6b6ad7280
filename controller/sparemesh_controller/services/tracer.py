"""Following probe packets through the switches' own tables.

A trap at every switch hands the probe to the controller as it comes in, and the controller puts it
back on the same port. So each table forwards it and each link carries it, in a known order.
"""

import asyncio
import time
from collections.abc import Iterator
from functools import cache

from sparemesh.capacity.failover import carrying_lanes, lanes_of
from sparemesh_api.traces import Hop, Role, Trace, TracedPath
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.routing.admission import unreachable
from sparemesh_controller.rules.compiler import compile_circuit
from sparemesh_controller.rules.lanes import SCOUT_CLASS
from sparemesh_controller.rules.values import (
    COOKIE,
    EGRESS_TABLE,
    FAILED,
    INGRESS_TABLE,
    PROBE,
    REHEARSAL_BIT,
    SLOT,
    SPLIT,
    Action,
    Flow,
    admits_traffic,
)
from sparemesh_controller.switches.probes import Probe, new_mark, trap

# A connection's meter may drop a probe like any other packet.
_TRIES = 3
# Open vSwitch confirms a trap before it has dropped the cached actions that pass packets by it.
_SETTLING_SECONDS, _PAUSE_SECONDS = 3.0, 0.02
_REHEARSAL = ((PROBE, 1 | 1 << REHEARSAL_BIT),)


async def trace(writer: Writer, connection_id: str) -> Trace:
    tracer = await writer.ask(lambda controller: Tracer(controller, connection_id))
    try:
        return await asyncio.to_thread(tracer.run)
    finally:
        await writer.ask(tracer.close)


class Tracer:
    """It is made and closed on the writer's thread. `run` waits for packets, so it runs outside."""

    def __init__(self, controller: Controller, connection_id: str) -> None:
        circuit = controller.circuit(connection_id)
        self._present, cookie = circuit.present, COOKIE | circuit.number
        self._switches, self._wiring = controller.switches, controller.wiring
        self._read = cache(lambda switch: list(self._switches.read([switch])))
        rules = compile_circuit(circuit, controller.topology.index, self._wiring)
        self._flows = [r for r in rules if isinstance(r, Flow) and r.cookie == cookie]
        connected = controller.transactions.mover.in_touch()
        if absent := {flow.switch for flow in self._flows} - connected:
            raise unreachable(min(absent))
        self._expected = {
            "working": list(carrying_lanes(self._present, controller.conditions.dead)),
            "backup": [lane.links for lane in lanes_of(self._present)],
        }
        self._mark = new_mark()
        controller.transactions.mover.place(self._mark, [trap(s, self._mark) for s in connected])
        self._settled_at = time.monotonic() + _SETTLING_SECONDS

    def close(self, controller: Controller) -> None:
        controller.transactions.mover.withdraw(self._mark)

    def run(self) -> Trace:
        present = self._present
        ends = [(present.source, present.target), (present.target, present.source)]
        paths = {}
        for source, target in ends[: 1 + (present.bidirectional and not present.is_local)]:
            for role, probe in self._probes(source):
                path = self._follow(role, probe, target)
                paths[role, source, path.links, path.fault] = path
        is_ok = not any(path.fault for path in paths.values())
        return Trace(connection=present.id, ok=is_ok, paths=tuple(paths.values()))

    def _probes(self, ingress: str) -> Iterator[tuple[Role, Probe]]:
        """A packet from the host, and one for each label that the ingress can change to.

        The probe of a backup looks like a packet that a dead link has turned back.
        """
        flows = [flow for flow in self._flows if flow.switch == ingress]
        headers = next(flow.match for flow in flows if admits_traffic(flow))
        from_host = Probe(ingress, _number(dict(headers)["in_port"]), self._mark, headers)
        yield "working", from_host
        returns_on = {
            dict(flow.match)["mpls_label"]: _number(dict(flow.match)["in_port"])
            for flow in flows
            if Action("learn") in flow.actions
        }
        by_label = {
            next(label for kind, label in flow.actions if kind == "set_label"): flow
            for flow in flows
            if flow.table == INGRESS_TABLE and dict(flow.match).get(FAILED) in (None, 1)
        }
        for flow in by_label.values():
            numbers = {name: _number(value) for name, value in flow.match}
            probe = from_host._replace(labels=((numbers["mpls_label"], numbers.get("mpls_tc", 0)),))
            if FAILED not in numbers:
                registers = (SLOT, numbers.get(SLOT, 0)), (SPLIT, numbers[SPLIT])
                yield "working", probe._replace(registers=registers, table=INGRESS_TABLE)
            else:
                port = returns_on[numbers["mpls_label"]]
                yield "backup", probe._replace(port=port, registers=_REHEARSAL)

    def _follow(self, role: Role, probe: Probe, target: str) -> TracedPath:
        source, hops = probe.switch, list[Hop]()
        fault = None
        while probe.switch != target and not fault:
            if (caught := self._forward(probe)) is None:
                fault = f"the probe went no further than node {probe.switch}"
                break
            probe = caught
            hop = self._hop(probe)
            if hop in hops:
                fault = f"the probe came back to node {probe.switch} in a loop"
            hops.append(hop)
        if not fault and not self._is_handed_over(probe):
            fault = f"node {target} has no rule of this connection that delivers the probe"
        links = tuple(hop.link for hop in hops)
        paths = self._expected[role]
        expected = [path if source == self._present.source else path[::-1] for path in paths]
        strayed = None if links in expected else f"the probe strayed from the {role} route"
        return TracedPath(
            role=role,
            source=source,
            target=target,
            hops=tuple(hops),
            delivered=not fault,
            fault=fault or strayed,
        )

    def _forward(self, probe: Probe) -> Probe | None:
        """The probe at the next switch. One that is caught further on has slipped past a trap."""
        while True:
            tries = (self._switches.forward(probe) for _ in range(_TRIES))
            caught = next(filter(None, tries), None)
            if not caught or self._is_next(probe, caught) or time.monotonic() > self._settled_at:
                return caught
            time.sleep(_PAUSE_SECONDS)

    def _is_next(self, sent: Probe, caught: Probe) -> bool:
        links = self._wiring[sent.switch].ports
        return caught.switch != sent.switch and self._hop(caught).link in links

    def _hop(self, probe: Probe) -> Hop:
        links = {port: link for link, port in self._wiring[probe.switch].ports.items()}
        link = links.get(probe.port, f"port {probe.port}")
        return Hop(node=probe.switch, link=link, labels=tuple(label for label, _ in probe.labels))

    def _is_handed_over(self, probe: Probe) -> bool:
        """A host cannot report, so the last switch's rules for these labels are read back."""
        held = self._read(probe.switch)
        here = (flow for flow in self._flows if flow.switch == probe.switch)
        if any(f not in held for f in here if self._present.is_local or f.table == EGRESS_TABLE):
            return False
        if self._present.is_local:
            return True
        flows = {
            dict(rule.match).get("mpls_label"): rule
            for rule in held
            if isinstance(rule, Flow) and ("in_port", probe.port) in rule.match
            if ("mpls_tc", SCOUT_CLASS) not in rule.match
        }
        if not probe.labels or any(label not in flows for label, _ in probe.labels):
            return False
        last = flows[probe.labels[-1][0]]
        is_unwrapped = any(kind in ("pop_mpls", "unwrap_label") for kind, _ in last.actions)
        return last in self._flows and is_unwrapped


def _number(value: object) -> int:
    """The least number that a field, which may have a mask, matches."""
    first = value[0] if isinstance(value, tuple) else value
    assert isinstance(first, int)
    return first
