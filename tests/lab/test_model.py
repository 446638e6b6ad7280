"""The switch model against Open vSwitch: the same rules and cuts must give the same journeys."""

import random
import socket
from contextlib import ExitStack, suppress

from sparemesh import RefusalError
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import host_socket
from sparemesh_topologies.mininet_topo import interface_name
from tests.support.live import live_lab
from tests.support.networks import random_demand, random_network
from tests.support.rig import Rig

MPLS = 0x8847


class Taps:
    """Hears labelled frames as they arrive at each end of each link."""

    def __init__(self, lab, stack):
        self.lab, self.stack, self.sent = lab, stack, 0
        with lab.at_switches():
            self.tap = stack.enter_context(
                socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(MPLS))
            )
        self.crossing = {
            interface_name(lab.wiring[there], link.id): (link.id, here)
            for link in lab.network.links
            for here, there in ((link.source, link.target), (link.target, link.source))
        }
        self.hosts = {node: stack.enter_context(host_socket(lab, node)) for node in lab.hosts}

    def journey(self, source, target, dscp):
        self.sent += 1
        token = f"probe {self.sent:08}".encode()
        self.hosts[source].setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        self.hosts[source].sendto(token, self.hosts[target].getsockname())
        crossed, delivered_to = [], None
        self.tap.settimeout(0.03)
        with suppress(TimeoutError):
            while True:
                frame, (interface, *_) = self.tap.recvfrom(2000)
                if token in frame:
                    crossed.append(self.crossing[interface])
        with suppress(BlockingIOError):
            while self.hosts[target].recv(100, socket.MSG_DONTWAIT) != token:
                pass
            delivered_to = target
        return crossed, delivered_to


def test_the_model_agrees_with_open_vswitch(tmp_path):
    rng, network = random.Random(3), random_network(3, nodes=6, chords=3)
    rig, connections = Rig(network, tmp_path / "model.db"), []
    with live_lab(network, bfd_ms=0) as live, ExitStack() as stack:
        stack.callback(rig.store.close)
        for number in range(10):
            demand = random_demand(rng, network, id=f"c{number}", match={"dscp": number})
            with suppress(RefusalError):
                connections.append(rig.create(demand))
                live.connect(demand)
        taps, links = Taps(live.lab, stack), sorted(rig.switches.links)
        outcomes = set()
        stack.enter_context(controller_frozen(live.lab))
        for dead in [[], *([link] for link in links), *(rng.sample(links, 2) for _ in range(5))]:
            live.lab.cut(dead)
            live.lab.wait_until_seen_dead(dead)
            rig.switches.dead = set(dead)
            for connection in connections:
                for modelled, target in rig.journeys(connection):
                    source = connection.source if target == connection.target else connection.target
                    probe = (source, target, connection.match.dscp)
                    expected = modelled.crossed, modelled.delivered_to
                    wait_until(
                        lambda p=probe, e=expected: taps.journey(*p) == e,
                        f"{probe} to go {expected}",
                        5,
                    )
                    outcomes.add(
                        (
                            bool(modelled.delivered_to),
                            len(set(modelled.links)) < len(modelled.links),
                        )
                    )
            live.lab.mend(dead)
    assert {(True, False), (True, True), (False, False)} <= outcomes
