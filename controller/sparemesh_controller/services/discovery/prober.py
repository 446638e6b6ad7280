"""Discovery's threads and messages: it sends what the observer asks for, and passes back news."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_api.cabling import Finding
from sparemesh_controller.rules.values import OWN_XIDS
from sparemesh_controller.services.discovery import features, frames
from sparemesh_controller.services.discovery.fail_mode import standalone_bridges
from sparemesh_controller.services.discovery.observer import Observer, Out
from sparemesh_controller.services.discovery.survey import bridge_of, send_frames
from sparemesh_controller.services.supervision import start_thread
from sparemesh_controller.state.cabling import End

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.25
_SECONDS_BETWEEN_LOOKS, _LOOKS_BETWEEN_QUERIES = 1.0, 10
_TICK_XID = OWN_XIDS[3]


@dataclass
class _Switch:
    """It has no tick while it `is_busy` with the probes of its last."""

    datapath: Any
    is_busy: bool = False
    lacks: set[str] = field(default_factory=set)


class Prober:
    """`lock` guards the observer, and the thread that reads the switches needs it.

    The writer sets `in_step`. It also forgets each node that is `in_the_way` of a new switch, or
    marks it as needed, and the new switch waits for that.
    """

    def __init__(self, observer: Observer, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.observer, self.cabling = observer, observer.cabling
        self.lock = threading.RLock()
        self.connected: dict[str, _Switch] = {}
        self.in_step: Set[str] = frozenset()
        self.in_the_way: dict[str, bool] = {}
        self.on_new_switch: Callable[[], None] = lambda: None
        self.on_tick: Callable[[], None] = lambda: None
        self._unused: Sequence[tuple[Any, Any]] = ()
        self._standalone: Set[tuple[str, int]] = frozenset()
        self._warned: set[str] = set()
        self._looks = 0
        self._stopping = threading.Event()

    def start(self) -> None:
        start_thread("discovery", self._probe)
        start_thread("findings", self._look_for_faults)

    def stop(self) -> None:
        self._stopping.set()

    def meet(self, datapath: Any, *, may_be_renamed: bool) -> str | None:
        bridge = bridge_of(datapath)
        with self.lock:
            earlier = self.cabling.in_the_way_of(datapath.id, bridge) - self.connected.keys()
            are_needed = [self.in_the_way.setdefault(node, False) for node in earlier]
            if not all(are_needed) or (earlier and not may_be_renamed):
                return None
            revision = self.cabling.revision
            if node := self.cabling.name_switch(datapath.id, bridge):
                self.connected[node] = _Switch(datapath)
                self.in_step -= {node}
                self.in_the_way = {n: each for n, each in self.in_the_way.items() if n != node}
                self.observer.meet(node, datapath.ports.keys())
                self._looks = 0
            if self.cabling.revision != revision:
                self.on_new_switch()
        for xid, question in features.questions(datapath).items() if node else ():
            datapath.send_own(question, xid)
        return node

    def set_unused(self, unused: Sequence[tuple[Any, Any]]) -> None:
        self._unused = unused

    def on_lost(self, node: str) -> None:
        with self.lock:
            del self.connected[node]
            self.observer.lose(node)

    def on_port(self, node: str, port: int, *, is_live: bool, is_gone: bool = False) -> None:
        with self.lock:
            self.observer.on_port(End(node, port), is_live=is_live, is_gone=is_gone)

    def on_reply(self, node: str, reply: Any) -> None:
        with self.lock:
            self.connected[node].lacks.update(features.lacking(reply))
            self.connected[node].is_busy &= reply.xid != _TICK_XID

    def on_frame(self, node: str, port: int, frame: bytes) -> None:
        if said := frames.parse(frame):
            with self.lock:
                outs = self.observer.on_frame(End(node, port), said, self.clock())
            self._send(outs)

    def tick(self) -> None:
        with self.lock:
            in_step = self.in_step & self.connected.keys()
            ticking = {n: self.connected[n] for n in in_step if not self.connected[n].is_busy}
            outs = [out for out in self.observer.tick(ticking.keys(), in_step) if out.ports]
            probing = [ticking[node] for node in {out.node for out in outs}]
            for switch in probing:
                switch.is_busy = True
        self.on_tick()
        self._send(outs)
        for switch in probing:
            switch.datapath.send_own(parser.OFPBarrierRequest(switch.datapath), _TICK_XID)
        self.answer_hosts()

    def answer_hosts(self) -> None:
        with self.lock:
            outs = list(self.observer.answers(self.clock()))
        self._send(outs)

    def findings(self) -> list[Finding]:
        with self.lock:
            return [*self._of_switches(), *self.observer.findings()]

    def _of_switches(self) -> Iterator[Finding]:
        for datapath, holder in self._unused:
            bridge, number = bridge_of(datapath), f"{datapath.id:016x}"
            if holder:
                message = (
                    f"the bridges {bridge_of(holder)} and {bridge} have the same datapath id,"
                    f" {number}, so the second is not used; Mininet takes the id from the digits"
                    " of the name, so give each its own, as in addSwitch(NAME, dpid='11')"
                )
                node = self.cabling.node_of(datapath.id)
                yield Finding(code="duplicate_datapath_id", message=message, node=node)
            elif self.cabling.follows_a_file:
                message = f"switch {bridge} ({number}) is no node of the network file"
                yield Finding(code="unexpected_switch", message=message)
        standalone = {node: node for node in self.observer.flooding & self.cabling.switches.keys()}
        for node, switch in self.connected.items():
            if (bridge := bridge_of(switch.datapath), switch.datapath.id) in self._standalone:
                standalone[node] = bridge
            for feature in sorted(switch.lacks):
                message = f"the switch of node {node} lacks {feature}, which connections need"
                yield Finding(code="missing_feature", message=message, node=node)
        for node, bridge in sorted(standalone.items()):
            message = (
                f"the switch of node {node} is in standalone fail mode, so without a controller it"
                f" drops its rules and floods; run `ovs-vsctl set-fail-mode {bridge} secure`"
            )
            yield Finding(code="standalone_switch", message=message, node=node)

    def _probe(self) -> None:
        while not self._stopping.wait(_TICK_SECONDS):
            self.tick()

    def _look_for_faults(self) -> None:
        while not self._stopping.wait(_SECONDS_BETWEEN_LOOKS):
            with self.lock:
                is_settled = self.observer.is_settled
            if is_settled:
                if self._looks % _LOOKS_BETWEEN_QUERIES == 0:
                    self._standalone = standalone_bridges()
                self._looks += 1
                messages = {finding.message for finding in self.findings()}
                for message in sorted(messages - self._warned):
                    _log.warning("Cabling: %s", message)
                self._warned = messages

    def _send(self, outs: Iterable[Out]) -> None:
        for out in outs:
            if switch := self.connected.get(out.node):
                send_frames(switch.datapath, out.ports, out.frames)
