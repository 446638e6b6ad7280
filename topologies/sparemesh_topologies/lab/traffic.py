"""Simple probes between two of the lab's hosts: whether packets pass, and whether any is lost."""

import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address

from sparemesh_topologies.lab.frames import SMALLEST_FRAME, Headers
from sparemesh_topologies.lab.generator import SO_RCVBUFFORCE, Source, TrafficGenerator
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until

Pair = tuple[str, str]


def host_socket(lab: Lab, node: str, kind: int = socket.SOCK_DGRAM, port: int = 0) -> socket.socket:
    with lab.at_host(node):
        opened = socket.socket(socket.AF_INET, kind)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 * 2**20)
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


def plain_flow(lab: Lab, source: str, target: str) -> Headers:
    """UDP from one node's host to another's."""
    return Headers(int(IPv4Address(lab.hosts[source])), int(IPv4Address(lab.hosts[target])))


@dataclass(frozen=True)
class StreamReport:
    sent: int
    lost: int


class Stream(TrafficGenerator):
    """Small UDP packets from one host to another, at `rate` a second."""

    def __init__(self, lab: Lab, source: str, target: str, rate: int = 1000) -> None:
        flows = [plain_flow(lab, source, target)]
        super().__init__(lab, [Source(source, target, flows, SMALLEST_FRAME, 1 / rate)])

    def wait_for_packets(self, packets: int) -> None:
        """Wait until this many more packets have arrived, none of them sent before this call."""
        since = time.time()
        wait_until(
            lambda: self.logs[0].count(since, time.time()).arrived >= packets, "packets to arrive"
        )

    def report(self) -> StreamReport:
        """Wait until packets flow, and count the stream up to then."""
        enough = max(10, round(0.1 / self.sources[0].interval))
        self.wait_for_packets(enough)
        end = time.time()
        self.wait_for_packets(enough)  # Those still under way are not lost.
        count = self.logs[0].count(0, end)
        return StreamReport(count.sent, count.lost)
