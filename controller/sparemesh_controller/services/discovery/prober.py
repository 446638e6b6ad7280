"""Sends the probes, reads what comes back, and tells the controller when the cabling changes."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import IPv4Network
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh.errors import RefusalError
from sparemesh.model.network import Network
from sparemesh.model.wiring import Wiring
from sparemesh_api.cabling import Finding
from sparemesh_controller.services.discovery import features, frames
from sparemesh_controller.services.supervision import start_thread
from sparemesh_controller.state.cabling import UNPLUGGED, Cabling, CablingRecord, End

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.25
_TICKS_BETWEEN_PROBES = 12
# Counted from when a port comes up. Hosts are sought only once LLDP has had its chance.
_LINK_TICKS, _HOST_TICKS, _SETTLED_TICK = (1, 2, 4), (3, 8, 24), 8
# An Ethernet header, a full IP packet, and three labels.
_LARGEST_FRAME = 14 + 1500 + 3 * 4

Rewire = Callable[[Network, Wiring, CablingRecord], None]


@dataclass
class _Switch:
    datapath: Any
    ticks_up: dict[int, int] = field(default_factory=dict)
    lacks: set[str] = field(default_factory=set)


class Prober:
    """The thread that reads switches calls in with news, and one of its own sends the probes."""

    def __init__(self, cabling: Cabling, host_range: IPv4Network, rewire: Rewire) -> None:
        self.follows_a_file = cabling.follows_a_file
        self._cabling, self._rewire = cabling, rewire
        self._host_probes = [frames.host_probe(str(each)) for each in host_range.hosts()]
        self._switches: dict[str, _Switch] = {}
        self._largest_seen: dict[End, int] = {}
        self._published: CablingRecord | None = cabling.record()
        self._warned: set[str] = set()
        self._lock = threading.RLock()
        self._stopping = threading.Event()
        start_thread("discovery", self._run)

    def stop(self) -> None:
        self._stopping.set()

    def meet(self, datapath: Any) -> str | None:
        """The node that a new switch is, which the controller is told of first; or None."""
        local = datapath.ports.get(ofp.OFPP_LOCAL)
        with self._lock:
            node = self._cabling.name_switch(
                datapath.id, local.name.decode(errors="replace") if local else ""
            )
            if node:
                self._switches[node] = _Switch(datapath)
                self._publish()
        for question in features.questions(datapath) if node else ():
            datapath.send_msg(question)
        return node

    def on_lost(self, node: str) -> None:
        """Its session has ended, and the controller has been told. It is probed if it returns."""
        with self._lock:
            del self._switches[node]
            self._largest_seen = {
                end: size for end, size in self._largest_seen.items() if end.node != node
            }

    def require_gone(self, node: str) -> None:
        if node in self._switches:
            raise RefusalError(
                f"node {node} cannot be forgotten: its switch is connected; stop it first",
                code="switch_connected",
                node=node,
            )

    def forget(self, node: str, save: Callable[[CablingRecord], None]) -> None:
        """Nothing changes if `save` raises, or if the switch returns meanwhile."""
        with self._lock:
            record = self._cabling.record().without(node)
        try:
            save(record)  # Outside the lock, which the thread that reads the switches needs.
            with self._lock:
                self.require_gone(node)
                self._cabling = Cabling(None, self._cabling.record().without(node))
        finally:
            with self._lock:  # Whichever way it went, the store must end with the truth.
                self._published = None
                self._publish()

    def on_port(self, node: str, port: int, *, is_live: bool, is_gone: bool = False) -> None:
        with self._lock:
            if is_live and port < UNPLUGGED:
                self._switches[node].ticks_up.setdefault(port, 0)
            else:
                self._switches[node].ticks_up.pop(port, None)
                self._largest_seen.pop(End(node, port), None)
            if is_gone:
                self._cabling.lose_port(End(node, port))

    def on_features(self, node: str, answer: Any) -> None:
        with self._lock:
            self._switches[node].lacks.update(features.lacking(answer))

    def on_frame(self, node: str, port: int, frame: bytes) -> None:
        said, here = frames.parse(frame), End(node, port)
        with self._lock:
            if port >= UNPLUGGED:
                return
            if isinstance(said, frames.LinkProbe) and (
                sender := self._cabling.node_of(said.datapath_id)
            ):
                there = End(sender, said.port)
                self._cabling.see_link(here, there)
                self._largest_seen[there] = max(said.size, self._largest_seen.get(there, 0))
            elif isinstance(said, frames.Arp) and not self._cabling.is_trunk(here):
                # Until LLDP has had its turn, this could be a trunk that another app floods.
                if self._switches[node].ticks_up.get(port, 0) >= _HOST_TICKS[0]:
                    self._cabling.see_host(here, said.address, said.mac)
                mac = (
                    said.asks_for
                    and said.asks_for != said.address
                    and self._cabling.mac_of(said.asks_for)
                )
                if mac:
                    _send(self._switches[node].datapath, [port], [frames.arp_reply(said, mac)])

    def findings(self) -> list[Finding]:
        with self._lock:
            found = list(self._cabling.findings())
            for node, switch in self._switches.items():
                for feature in sorted(switch.lacks):
                    message = f"the switch of node {node} lacks {feature}, which connections need"
                    found.append(Finding(code="missing_feature", message=message, node=node))
            narrow = {
                self._cabling.link_at(end)
                for end, size in self._largest_seen.items()
                if size < _LARGEST_FRAME
                and end.node in self._switches
                and self._switches[end.node].ticks_up.get(end.port, 0) > _LINK_TICKS[1]
            }
        for link in sorted(filter(None, narrow)):
            message = f"link {link} drops full-size frames with three labels; raise its MTU to 1600"
            found.append(Finding(code="small_mtu", message=message, link=link))
        return found

    def _run(self) -> None:
        while not self._stopping.wait(_TICK_SECONDS):
            with self._lock:
                self._publish()
                due = [(switch.datapath, _tick(switch)) for switch in self._switches.values()]
                edges = [
                    [
                        port
                        for port, tick in ticks.items()
                        if tick in _HOST_TICKS and not self._cabling.is_trunk(End(node, port))
                    ]
                    for node, (_, ticks) in zip(self._switches, due, strict=True)
                ]
            # Outside the lock: the thread that reads the switches must never wait for a write.
            for (datapath, ticks), ports in zip(due, edges, strict=True):
                for port, tick in ticks.items():
                    if tick in _LINK_TICKS or tick % _TICKS_BETWEEN_PROBES == 0:
                        probes = [
                            frames.link_probe(datapath.id, port, size)
                            for size in (_LARGEST_FRAME, 0)
                        ]
                        _send(datapath, [port], probes)
                _send(datapath, ports, self._host_probes)
            if due and all(tick >= _SETTLED_TICK for _, ticks in due for tick in ticks.values()):
                self._warn()

    def _publish(self) -> None:
        if (record := self._cabling.record()) != self._published:
            self._rewire(self._cabling.network(), self._cabling.wiring(), record)
            self._published = record

    def _warn(self) -> None:
        messages = {finding.message for finding in self.findings()}
        for message in sorted(messages - self._warned):
            _log.warning("Cabling: %s", message)
        self._warned = messages


def _tick(switch: _Switch) -> dict[int, int]:
    switch.ticks_up = {port: ticks + 1 for port, ticks in switch.ticks_up.items()}
    return dict(switch.ticks_up)


def _send(datapath: Any, ports: list[int], payloads: list[bytes]) -> None:
    actions = [parser.OFPActionOutput(port) for port in ports]
    for payload in payloads if ports else ():
        datapath.send_msg(
            parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, payload)
        )
