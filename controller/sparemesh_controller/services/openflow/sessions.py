"""The OpenFlow session with each switch: batches of messages, each confirmed by a barrier."""

import itertools
import queue
import socket
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.rules.values import Edit, Rule
from sparemesh_controller.services.openflow.decoding import decode_rules
from sparemesh_controller.services.openflow.encoding import barrier, encode, look_up, read_requests
from sparemesh_controller.services.openflow.flow_stats import decode_flows
from sparemesh_controller.services.openflow.probe_frames import labels_of, mark_of
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.switches.probes import Probe
from sparemesh_controller.switches.reconciler import SwitchError

PATIENCE_SECONDS = 5.0
_PROBE_SECONDS = 0.4
# Open vSwitch's userspace datapath forwards packets and runs BFD in the loop that takes our
# messages. Short batches, few at a time, keep bulk work from looking like a cut.
_EDITS_PER_TURN = 48
_EDITS_PER_SWITCH_IN_A_WAVE = 24


@dataclass
class _Batch:
    """Its messages and its barrier share one xid, which replies and errors carry back."""

    session: "SwitchSession"
    done: threading.Event = field(default_factory=threading.Event)
    entries: list[Any] = field(default_factory=list)
    fault: str | None = None

    def wait(self) -> None:
        heard = -1
        while not self.done.wait(PATIENCE_SECONDS):
            if heard == (heard := len(self.entries)) or not heard:
                self.session.close(f"did not answer within {PATIENCE_SECONDS:g} s")


class SwitchSession:
    """One switch's connection. os-ken's thread feeds it replies while the writer waits."""

    def __init__(self, switch: str, datapath: Any) -> None:
        self.switch = switch
        self.datapath = datapath
        self.is_open = True
        self._batches: dict[int, _Batch] = {}
        self._lock = threading.Lock()

    def submit(self, xid: int, messages: bytes) -> _Batch:
        """Send messages that end in a barrier."""
        batch = _Batch(self)
        with self._lock:
            if not self.is_open:
                raise SwitchError(self.switch, "is not connected")
            self._batches[xid] = batch
        try:
            self.datapath.send(messages)
        except OSError:
            self.close("was disconnected")
        return batch

    def on_entries(self, xid: int, entries: list[Any]) -> None:
        if batch := self._batches.get(xid):
            batch.entries += entries

    def on_error(self, error: Any) -> None:
        if (batch := self._batches.get(error.xid)) and not batch.fault:
            code = ofp.ofp_error_code_to_str(error.type, getattr(error, "code", 0))
            batch.fault = f"refused a rule with {code}"

    def on_barrier(self, xid: int) -> None:
        with self._lock:
            if batch := self._batches.pop(xid, None):
                batch.done.set()

    def close(self, why: str) -> None:
        """Fail what is waiting. The switch will connect again, and be read back then."""
        with self._lock:
            self.is_open = False
            for batch in self._batches.values():
                batch.fault = why
                batch.done.set()
            self._batches.clear()
        with suppress(OSError):
            self.datapath.socket.shutdown(socket.SHUT_RDWR)


class SwitchSessions:
    """The connected switches, as the reconciler needs them."""

    def __init__(self, leadership: Leadership | None = None) -> None:
        self.leadership = leadership
        self.by_switch: dict[str, SwitchSession] = {}
        self._xids = itertools.count(1)
        self._probes: dict[str, queue.SimpleQueue[tuple[str, int, bytes]]] = {}

    def connected(self) -> Collection[str]:
        return [session.switch for session in list(self.by_switch.values()) if session.is_open]

    def send(self, edits: Sequence[Edit]) -> None:
        queues: defaultdict[str, list[Edit]] = defaultdict(list)
        for edit in edits:
            queues[edit.rule.switch].append(edit)
        sessions = {switch: self._session(switch) for switch in queues}
        in_flight: list[_Batch] = []
        for wave in _waves(queues):
            # Encoded while the last wave is at work, and then sent in one go: Open vSwitch
            # rebuilds its caches after each turn of its loop in which some rule has changed.
            xid = self._next_xid()
            ending = barrier(xid)
            encoded = {
                switch: b"".join([encode(edit, xid) for edit in part]) + ending
                for switch, part in wave.items()
            }
            _confirm(in_flight)
            in_flight = [sessions[switch].submit(xid, data) for switch, data in encoded.items()]
        _confirm(in_flight)

    def read(self, switches: Collection[str]) -> list[Rule]:
        rules: list[Rule] = []
        for switch in switches:
            xid = self._next_xid()
            batch = self._session(switch).submit(xid, read_requests(xid) + barrier(xid))
            _confirm([batch])
            for entry in batch.entries:
                is_raw = isinstance(entry, bytes)
                rules += decode_flows(switch, entry) if is_raw else decode_rules(switch, [entry])
        return rules

    def forward(self, probe: Probe) -> Probe | None:
        caught = self._probes[probe.mark] = queue.SimpleQueue()
        xid = self._next_xid()
        message = look_up(probe, xid)
        try:
            _confirm([self._session(probe.switch).submit(xid, message + barrier(xid))])
            switch, port, frame = caught.get(timeout=_PROBE_SECONDS)
        except queue.Empty:
            return None
        finally:
            del self._probes[probe.mark]
        return Probe(switch, port, probe.mark, probe.headers, labels_of(frame))

    def on_frame(self, switch: str, port: int, frame: bytes) -> None:
        if caught := self._probes.get(mark_of(frame)):
            caught.put((switch, port, frame))

    def _next_xid(self) -> int:
        return next(self._xids) % 2**32

    def _session(self, switch: str) -> SwitchSession:
        if self.leadership:
            self.leadership.confirm()
        if session := self.by_switch.get(switch):
            return session
        raise SwitchError(switch, "is not connected")


def _waves(queues: Mapping[str, list[Edit]]) -> Iterator[dict[str, list[Edit]]]:
    """Each switch's edits in their order, a bounded number at a time."""
    wave: dict[str, list[Edit]] = {}
    size = 0
    for first in range(0, max(map(len, queues.values()), default=0), _EDITS_PER_TURN):
        for switch, edits in queues.items():
            if part := edits[first : first + _EDITS_PER_TURN]:
                wave.setdefault(switch, []).extend(part)
                size += len(part)
            if size >= _EDITS_PER_SWITCH_IN_A_WAVE * len(queues):
                yield wave
                wave, size = {}, 0
    if wave:
        yield wave


def _confirm(batches: Iterable[_Batch]) -> None:
    for batch in batches:
        batch.wait()
        if batch.fault:
            raise SwitchError(batch.session.switch, batch.fault)
