"""Traffic for the lab's tests, beyond the product's own probes."""

import random
import socket

from sparemesh_cli.runners.drill.verdicts import Observation, Window
from sparemesh_topologies.lab.generator import Source, TrafficGenerator
from sparemesh_topologies.lab.traffic import host_socket, plain_flow

PAYLOAD = random.Random(0).randbytes(20 * 1448)
FRAME_BYTES = 1400 + 42
MOST_SAMPLES = 6


def tcp_echoes(lab, source, target, port=0):
    """Whether twenty full-size segments get there and back unchanged."""
    server = host_socket(lab, target, socket.SOCK_STREAM, port)
    return tcp_echoes_between(host_socket(lab, source, socket.SOCK_STREAM), server, 1448)


def tcp_echoes_between(client, server, full_size):
    with server, client:
        server.listen()
        client.settimeout(30)
        client.connect(server.getsockname())
        assert client.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) >= full_size
        server.settimeout(30)
        with server.accept()[0] as accepted:
            accepted.settimeout(30)
            client.sendall(PAYLOAD)
            accepted.sendall(accepted.makefile("rb").read(len(PAYLOAD)))
            return client.makefile("rb").read(len(PAYLOAD)) == PAYLOAD


def passed_mbits(lab, source, target, offered_mbits, *, seconds=1.5, warm=0.7):
    """The rate of Ethernet frames that arrive, once the meters' bursts are spent.

    A sample in which the machine stalled is taken again, whatever its rate.
    """
    flows = [plain_flow(lab, source, target)]
    interval = FRAME_BYTES * 8 / (offered_mbits * 1e6)
    with TrafficGenerator(lab, [Source(source, target, flows, FRAME_BYTES, interval)]) as traffic:
        for _ in range(MOST_SAMPLES):
            window = Window(traffic.run_for(warm), traffic.run_for(seconds))
            seen = Observation(traffic.logs, window, window, traffic.stalls(*window))
            if not seen.is_underloaded:
                break
        traffic.run_for(0.2)
    return traffic.logs[0].count(*window).arrived * FRAME_BYTES * 8 / seconds / 1e6


def directions(connections):
    forward = {(each.source, each.target) for each in connections}
    return forward | {(each.target, each.source) for each in connections if each.bidirectional}
