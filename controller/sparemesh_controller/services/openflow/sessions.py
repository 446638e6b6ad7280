"""The sessions with all switches, of which none waits for another."""

import itertools
import queue
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from sparemesh_controller.rules.values import BATCH_XIDS, Edit, Rule
from sparemesh_controller.services.openflow.decoding import decode_rules
from sparemesh_controller.services.openflow.encoding import barrier, encode, look_up, read_requests
from sparemesh_controller.services.openflow.flow_stats import decode_flows
from sparemesh_controller.services.openflow.probe_frames import labels_of, mark_of
from sparemesh_controller.services.openflow.switch_session import (
    NOT_CONNECTED,
    Batch,
    SwitchSession,
)
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.switches.probes import Probe
from sparemesh_controller.switches.protocol import SwitchError

_PROBE_SECONDS = 0.4
# Open vSwitch's userspace datapath forwards packets and runs BFD in the loop that takes our
# messages. Short batches, few at a time, keep bulk work from looking like a cut.
_EDITS_PER_TURN = 48
_EDITS_PER_SWITCH_IN_A_WAVE = 24
_FAULTS_NAMED = 3


class _Exchange:
    """One call's messages, in waves. A switch has one batch at a time, and none after a fault.

    A wave waits for the one before it, but not for a switch that has been late. That one catches
    up at its own pace.
    """

    def __init__(self, sessions: Mapping[str, SwitchSession], *, hurry: bool) -> None:
        self._sessions, self._hurry = sessions, hurry
        self._news = threading.Event()
        self._queued: defaultdict[str, deque[Batch]] = defaultdict(deque)
        self._in_flight: dict[str, Batch] = {}
        self._late: set[str] = set()
        self._faults: dict[str, str] = {}
        self._entries: defaultdict[str, list[Any]] = defaultdict(list)

    def add_wave(self, xid: int, messages: Mapping[str, bytes]) -> None:
        ending = barrier(xid)
        for switch, data in messages.items():
            if switch not in self._sessions:
                self._faults[switch] = NOT_CONNECTED
            elif switch not in self._faults:
                self._queued[switch].append(Batch(xid, data + ending, self._hurry, self._news))
        self._wait_until(lambda: self._in_flight.keys() <= self._late)
        self._submit()

    def finish(self) -> dict[str, list[Any]]:
        """What each switch has replied. Or one error, for all the switches that failed."""
        while self._in_flight:
            self._wait_until(lambda: not self._in_flight or bool(self._ready()))
            self._submit()
        if self._faults:
            raise _error_for(self._faults)
        return self._entries

    def _ready(self) -> list[str]:
        return [s for s, batches in self._queued.items() if batches and s not in self._in_flight]

    def _submit(self) -> None:
        for switch in self._ready():
            batch = self._in_flight[switch] = self._queued[switch].popleft()
            self._sessions[switch].submit(batch)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while True:
            self._news.clear()
            for switch, batch in list(self._in_flight.items()):
                if batch.is_over:
                    del self._in_flight[switch]
                    self._entries[switch] += batch.entries
                    if batch.fault:
                        self._faults[switch] = batch.fault
                        del self._queued[switch]
                elif batch.is_late:
                    self._late.add(switch)
            if condition():
                return
            self._news.wait()


class SwitchSessions:
    """The connected switches, as the mover needs them."""

    def __init__(self, leadership: Leadership | None = None) -> None:
        self.leadership = leadership
        self.by_switch: dict[str, SwitchSession] = {}
        self.has_work_waiting: Callable[[], bool] = lambda: False
        self._xids = itertools.count()
        self._probes: dict[str, queue.SimpleQueue[tuple[str, int, bytes]]] = {}

    def connected(self) -> Collection[str]:
        return [session.switch for session in list(self.by_switch.values()) if session.is_usable]

    def send(self, edits: Sequence[Edit], *, hurry: bool = False) -> None:
        queues: defaultdict[str, list[Edit]] = defaultdict(list)
        for edit in edits:
            queues[edit.rule.switch].append(edit)
        exchange = self._exchange(queues, hurry=hurry)
        for wave in _waves(queues):
            # Encoded while the last wave is at work, and then sent in one go: Open vSwitch
            # rebuilds its caches after each turn of its loop in which some rule has changed.
            xid = self._next_xid()
            encoded = {
                switch: b"".join([encode(edit, xid) for edit in part])
                for switch, part in wave.items()
            }
            exchange.add_wave(xid, encoded)
        exchange.finish()

    def read(self, switches: Collection[str]) -> Iterator[Rule]:
        exchange = self._exchange(switches)
        for switch in switches:  # A wave each, since listing a large table is bulk work too.
            xid = self._next_xid()
            exchange.add_wave(xid, {switch: read_requests(xid)})
        return itertools.chain.from_iterable(_listings(exchange))

    def forward(self, probe: Probe) -> Probe | None:
        exchange, xid = self._exchange([probe.switch]), self._next_xid()
        caught = self._probes[probe.mark] = queue.SimpleQueue()
        try:
            exchange.add_wave(xid, {probe.switch: look_up(probe, xid)})
            exchange.finish()
            switch, port, frame = caught.get(timeout=_PROBE_SECONDS)
        except queue.Empty:
            return None
        finally:
            del self._probes[probe.mark]
        return Probe(switch, port, probe.mark, probe.headers, labels_of(frame))

    def on_tick(self) -> None:
        """While an answer is overdue, echoes show whether the other switches are any quicker."""
        sessions = list(self.by_switch.values())
        heard = {session for session in sessions if not session.datapath.silence}
        hurry = self.has_work_waiting()
        overdue = [s.tick(others_answer=len(heard) > (s in heard), hurry=hurry) for s in sessions]
        for session in sessions if any(overdue) else ():
            session.datapath.echo()

    def on_frame(self, switch: str, port: int, frame: bytes) -> None:
        if caught := self._probes.get(mark_of(frame)):
            caught.put((switch, port, frame))

    def _next_xid(self) -> int:
        return BATCH_XIDS[next(self._xids) % len(BATCH_XIDS)]

    def _exchange(self, switches: Collection[str], *, hurry: bool = False) -> _Exchange:
        """It keeps to the present sessions: a switch that connects anew may have lost its rules."""
        if self.leadership and switches:
            self.leadership.confirm()
        return _Exchange(dict(self.by_switch), hurry=hurry)


def _listings(exchange: _Exchange) -> Iterator[Iterator[Rule]]:
    for switch, entries in exchange.finish().items():
        for entry in entries:
            is_raw = isinstance(entry, bytes)
            yield decode_flows(switch, entry) if is_raw else decode_rules(switch, [entry])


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


def _error_for(faults: Mapping[str, str]) -> SwitchError:
    (first, why), *others = sorted(faults.items())
    named, unnamed = others[: _FAULTS_NAMED - 1], others[_FAULTS_NAMED - 1 :]
    why += "".join(f"; that of node {switch} {fault}" for switch, fault in named)
    error = SwitchError(first, f"{why}; and {len(unnamed)} more failed" if unnamed else why)
    error.suspects.update(faults)
    return error
