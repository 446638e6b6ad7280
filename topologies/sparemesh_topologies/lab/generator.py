"""Steady traffic between many of the lab's hosts at once, from one thread of this process."""

import heapq
import os
import secrets
import socket
import struct
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, Self

from sparemesh_topologies.lab.frames import MARK, MARKED_BYTES, Headers, around_the_mark, mark_in
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.packet_log import PacketLog
from sparemesh_topologies.lab.system import LabError
from sparemesh_topologies.mininet_topo import host_name

SO_RCVBUFFORCE = 33
_SO_SNDBUFFORCE = 32
_SO_TIMESTAMPNS = 35
_ETH_P_ALL = 3
_TIMESPEC = struct.Struct("@ll")
_SHORTEST_SLEEP = 0.0005
_COLLECT_EVERY = 0.01
# Later than this, the schedule is put off. Catching up would send a burst that nobody reserved.
_MOST_CATCHING_UP = 0.01
_GOLDEN_RATIO = 0.6180339887


class Source(NamedTuple):
    """Frames from one node's host to another's, each `interval` seconds, from `flows` in turn."""

    source: str
    target: str
    flows: Sequence[Headers]
    frame_bytes: int
    interval: float


class Stall(NamedTuple):
    """The sender was kept waiting, or else the host of this virtual machine kept a core."""

    end: float
    seconds: float
    is_senders: bool


class TrafficGenerator:
    """Sends for as long as the context lasts. Times are `time.time`'s, like the kernel's stamps."""

    def __init__(self, lab: Lab, sources: Sequence[Source]) -> None:
        self.sources = sources
        self.logs = [PacketLog() for _ in sources]
        self._lab = lab
        self._frames = [_frames_of(each.flows, each.frame_bytes) for each in sources]
        self._token = secrets.randbits(32)
        self._stalls: list[Stall] = []
        self._collected_until = 0.0
        self._error: Exception | None = None
        self._is_stopping = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            nodes = {node for each in self.sources for node in (each.source, each.target)}
            self._sockets = {node: stack.enter_context(self._open(node)) for node in nodes}
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, self, "_is_stopping", True)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run_for(self, seconds: float) -> float:
        """Return the time once this long has passed, and all that came in it is in the logs."""
        end = time.time() + seconds
        time.sleep(seconds)
        while self._collected_until < end and not self._error:
            time.sleep(_COLLECT_EVERY / 2)
        if self._error:
            raise LabError(f"cannot send from the lab's hosts: {self._error}") from self._error
        return end

    def wait_for_arrivals(self, numbers: Iterable[int], patience: float) -> None:
        """Until each of these sources has delivered a packet sent from now on, or time is up."""
        waiting, since = list(numbers), time.time()
        now = since
        while waiting and now < since + patience:
            now = self.run_for(2 * _COLLECT_EVERY)
            waiting = [each for each in waiting if not self.logs[each].count(since, now).arrived]

    def change_flows(self, number: int, flows: Sequence[Headers]) -> None:
        self._frames[number] = _frames_of(flows, self.sources[number].frame_bytes)

    def stalls(self, start: float, end: float) -> list[Stall]:
        return [each for each in self._stalls[:] if start < each.end < end + each.seconds]

    def _open(self, node: str) -> socket.socket:
        with self._lab.at_host(node):
            opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 * 2**20)
            # On the kernel datapath, a frame counts against its sender until it has arrived.
            opened.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 32 * 2**20)
            opened.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            opened.bind((f"{host_name(self._lab.wiring[node])}-eth0", _ETH_P_ALL))
        opened.setblocking(False)
        return opened

    def _run(self) -> None:
        # This thread needs a core briefly and on time. Containers may allow neither request.
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), -20)
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
        try:
            self._send()
        except Exception as error:  # Whoever waits for this thread raises it.
            self._error = error

    def _send(self) -> None:
        # Out of step with each other, as sources that know nothing of each other are.
        schedule = [(n * _GOLDEN_RATIO % 1 * s.interval, n) for n, s in enumerate(self.sources)]
        schedule = sorted(schedule) or [(float("inf"), 0)]
        origin, collect_at, stolen = time.monotonic(), 0.0, _stolen_seconds()
        while not self._is_stopping:
            now, (due, number) = time.monotonic() - origin, schedule[0]
            if (late := now - min(due, collect_at)) > _MOST_CATCHING_UP:
                origin += late
                self._stalls.append(Stall(time.time(), late, is_senders=True))
            elif due <= now:
                source, log = self.sources[number], self.logs[number]
                sent = len(log.departures)
                frames = self._frames[number]
                before, after = frames[sent % len(frames)]
                log.arrivals.append(0)
                log.departures.append(time.time())
                self._transmit(source.source, before + MARK.pack(self._token, number, sent) + after)
                heapq.heapreplace(schedule, (due + source.interval, number))
            elif collect_at <= now:
                self._collect()
                collect_at, earlier, stolen = now + _COLLECT_EVERY, stolen, _stolen_seconds()
                if stolen > earlier:
                    self._stalls.append(Stall(time.time(), stolen - earlier, is_senders=False))
            else:
                time.sleep(max(_SHORTEST_SLEEP, min(due, collect_at) - now))

    def _transmit(self, node: str, frame: bytes) -> None:
        # A frame that the host's link does not take is lost like any other.
        with suppress(OSError):
            self._sockets[node].send(frame)

    def _collect(self) -> None:
        started = time.time()
        for node, receiver in self._sockets.items():
            with suppress(BlockingIOError):
                while True:
                    data, extras, _, _ = receiver.recvmsg(MARKED_BYTES, 64)
                    if not (mark := mark_in(data)):
                        continue
                    token, number, sent = mark
                    if token == self._token and self.sources[number].target == node:
                        seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                        self.logs[number].arrivals[sent] = seconds + nanoseconds / 1e9
        self._collected_until = started


def _frames_of(flows: Sequence[Headers], frame_bytes: int) -> list[tuple[bytes, bytes]]:
    built = {flow: around_the_mark(flow, frame_bytes) for flow in set(flows)}
    return [built[flow] for flow in flows]


def _stolen_seconds() -> float:
    """How long the host of this virtual machine has kept its cores waiting."""
    with Path("/proc/stat").open("rb") as file:
        return int(file.readline().split()[8]) / os.sysconf("SC_CLK_TCK")
