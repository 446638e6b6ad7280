"""Real packets between the lab's hosts, from sockets that this process opens inside them."""

import socket
import struct
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import pairwise
from types import TracebackType
from typing import Self

from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until

Pair = tuple[str, str]

_SO_TIMESTAMPNS = 35
_SO_RCVBUFFORCE = 33
_TIMESPEC = struct.Struct("@ll")
_SEQUENCE = struct.Struct("!Q")


def host_socket(lab: Lab, node: str, kind: int = socket.SOCK_DGRAM, port: int = 0) -> socket.socket:
    with lab.at_host(node):
        opened = socket.socket(socket.AF_INET, kind)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    opened.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 32 * 2**20)
    opened.bind((lab.hosts[node], port))
    return opened


def reachable(lab: Lab, pairs: Iterable[Pair], timeout: float = 5.0) -> set[Pair]:
    """The pairs for which a UDP packet gets from the first host to the second in this time."""
    waiting = set(pairs)
    reached: set[Pair] = set()
    node_at = {address: node for node, address in lab.hosts.items()}
    with ExitStack() as stack:
        nodes = {node for pair in waiting for node in pair}
        sockets = {node: stack.enter_context(host_socket(lab, node)) for node in nodes}
        deadline = time.monotonic() + timeout
        while waiting and time.monotonic() < deadline:
            for source, target in waiting:
                sockets[source].sendto(b"?", sockets[target].getsockname())
                time.sleep(0.0002)  # A burst of first packets would hold up BFD in the switch.
            time.sleep(0.02)
            for target, receiver in sockets.items():
                with suppress(BlockingIOError):
                    while True:
                        _, (address, _) = receiver.recvfrom(16, socket.MSG_DONTWAIT)
                        reached.add((node_at[address], target))
            waiting -= reached
    return reached


@dataclass(frozen=True)
class StreamReport:
    """`longest_gap_ms` is between the kernel's times of arrival, so it includes one interval."""

    sent: int
    lost: int
    longest_gap_ms: float


class Stream:
    """Numbered UDP packets at a steady rate, for as long as the context lasts."""

    def __init__(self, lab: Lab, source: str, target: str, rate: int = 1000, port: int = 0) -> None:
        self._sender = host_socket(lab, source)
        self._receiver = host_socket(lab, target, port=port)
        self._receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._interval = 1 / rate
        self._sent = 0
        self._arrivals: dict[int, float] = {}
        self._newest = -1
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self._stop.set()
        self._thread.join()
        self._sender.close()
        self._receiver.close()

    def wait_for_packets(self, packets: int) -> None:
        """Wait until this many more packets have arrived, none of them sent before this call."""
        first, had = self._sent, len(self._arrivals)

        def have_arrived() -> bool:
            self._collect()
            return self._newest >= first + packets and len(self._arrivals) >= had + packets

        wait_until(have_arrived, "packets to arrive")

    def report(self) -> StreamReport:
        """Wait until packets flow, and count the stream up to then."""
        enough = max(10, round(0.1 / self._interval))
        self.wait_for_packets(enough)
        sent = self._sent
        self.wait_for_packets(enough)  # Those still under way are not lost.
        times = sorted(self._arrivals.values())
        gap = max(later - earlier for earlier, later in pairwise(times))
        lost = sum(number not in self._arrivals for number in range(sent))
        return StreamReport(sent, lost, round(gap * 1000, 1))

    def _send(self) -> None:
        target, due = self._receiver.getsockname(), time.monotonic()
        while not self._stop.is_set():
            self._sender.sendto(_SEQUENCE.pack(self._sent), target)
            self._sent += 1
            now = time.monotonic()
            due = max(due + self._interval, now)
            time.sleep(due - now)

    def _collect(self) -> None:
        with suppress(BlockingIOError):
            while True:
                data, extras, _, _ = self._receiver.recvmsg(16, 64, socket.MSG_DONTWAIT)
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                (number,) = _SEQUENCE.unpack(data)
                self._arrivals[number] = seconds + nanoseconds / 1e9
                self._newest = max(self._newest, number)
