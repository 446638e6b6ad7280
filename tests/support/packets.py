"""Traffic for the lab's tests, beyond the product's own probes."""

import random
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from sparemesh_topologies.lab.traffic import host_socket

PAYLOAD = random.Random(0).randbytes(20 * 1448)
FRAME_BYTES = 1400 + 42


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
    """The rate of Ethernet frames that arrive, once the meters' bursts are spent."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with lab.at_host(source):
        senders = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(flows)]
    with host_socket(lab, target, port=port) as receiver, ThreadPoolExecutor(1) as pool:
        start = time.monotonic()

        def send():
            interval = FRAME_BYTES * 8 / (offered_mbits * 1e6)
            for number in range(int((warm + seconds) / interval)):
                time.sleep(max(0, start + number * interval - time.monotonic()))
                counts = number * interval >= warm
                senders[number % flows].sendto(bytes([counts]) * 1400, receiver.getsockname())

        sending, counted = pool.submit(send), 0
        receiver.settimeout(0.3)
        while not sending.done():
            with suppress(TimeoutError):
                while True:
                    counted += receiver.recv(1500)[0]
        sending.result()
    for sender in senders:
        sender.close()
    return counted * FRAME_BYTES * 8 / seconds / 1e6


def directions(connections):
    forward = {(each.source, each.target) for each in connections}
    return forward | {(each.target, each.source) for each in connections if each.bidirectional}
