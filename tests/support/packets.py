"""Traffic for the lab's tests, beyond the product's own probes."""

import os
import random
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sparemesh_topologies.lab.traffic import host_socket

PAYLOAD = random.Random(0).randbytes(20 * 1448)
FRAME_BYTES = 1400 + 42
HARMLESS_STALL_SECONDS = 0.08
MOST_SAMPLES = 6


class _Sample(NamedTuple):
    mbits: float
    stall: float


def tcp_echoes(lab, source, target, port=0):
    """Whether twenty full-size segments get there and back unchanged."""
    with (
        host_socket(lab, target, socket.SOCK_STREAM, port) as server,
        host_socket(lab, source, socket.SOCK_STREAM) as client,
    ):
        server.listen()
        client.settimeout(30)
        client.connect(server.getsockname())
        assert client.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) >= 1448
        server.settimeout(30)
        with server.accept()[0] as accepted:
            accepted.settimeout(30)
            client.sendall(PAYLOAD)
            accepted.sendall(accepted.makefile("rb").read(len(PAYLOAD)))
            return client.makefile("rb").read(len(PAYLOAD)) == PAYLOAD


def passed_mbits(lab, source, target, offered_mbits, *, port=0, flows=1, seconds=2.0, warm=1.0):
    """The rate of Ethernet frames that arrive, once the meters' bursts are spent.

    A stall of the machine turns the steady offer into a burst, which overflows the switch's socket.
    Such a sample is taken again, whatever its rate, and the calmest one counts.
    """
    samples = []
    for _ in range(MOST_SAMPLES):
        samples.append(_sample(lab, source, target, offered_mbits, port, flows, seconds, warm))
        if samples[-1].stall < HARMLESS_STALL_SECONDS:
            break
    return min(samples, key=lambda sample: sample.stall).mbits


def _stolen_seconds():
    """How long the host of this virtual machine has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _sample(lab, source, target, offered_mbits, port, flows, seconds, warm):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with lab.at_host(source):
        senders = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(flows)]
    with host_socket(lab, target, port=port) as receiver, ThreadPoolExecutor(1) as pool:
        start, stolen = time.monotonic(), _stolen_seconds()

        def send():
            interval, latest = FRAME_BYTES * 8 / (offered_mbits * 1e6), 0
            for number in range(int((warm + seconds) / interval)):
                time.sleep(max(0, start + number * interval - time.monotonic()))
                latest = max(latest, time.monotonic() - start - number * interval)
                counts = number * interval >= warm
                senders[number % flows].sendto(bytes([counts]) * 1400, receiver.getsockname())
            return latest

        sending, counted = pool.submit(send), 0
        receiver.settimeout(0.3)
        while not sending.done():
            with suppress(TimeoutError):
                while True:
                    counted += receiver.recv(1500)[0]
        stall = max(sending.result(), _stolen_seconds() - stolen)
    for sender in senders:
        sender.close()
    return _Sample(counted * FRAME_BYTES * 8 / seconds / 1e6, stall)


def directions(connections):
    forward = {(each.source, each.target) for each in connections}
    return forward | {(each.target, each.source) for each in connections if each.bidirectional}
