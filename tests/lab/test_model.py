"""The switch model against Open vSwitch: the same rules and cuts must give the same journeys."""

import random
import socket
from contextlib import ExitStack, suppress
from functools import partial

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
        self.sent = 0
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

    def wait_for_journey(self, source, target, dscp, modelled, before_each_try=lambda: None):
        expected = modelled.crossed, modelled.delivered_to
        wait_until(
            lambda: before_each_try() or self.journey(source, target, dscp) == expected,
            f"a packet from {source} to {target} with DSCP {dscp} to go {expected}",
        )


def turned_back(journey):
    return len(set(journey.links)) < len(journey.links)


def compare(live, taps, rig, connection):
    """The journeys of the connection's first packets and of the later ones, as both have them."""
    journeys, dscp = [], connection.match.dscp
    for later, target in rig.journeys(connection):
        source = connection.source if target == connection.target else connection.target
        first = rig.switches.send_packet(source, target, ip_dscp=dscp)
        rig.switches.expire()
        if first.crossed != later.crossed:
            taps.wait_for_journey(source, target, dscp, first, partial(live.unlearn, [source]))
        taps.wait_for_journey(source, target, dscp, later)
        journeys += [first, later]
    return journeys


def test_the_model_agrees_with_open_vswitch(tmp_path):
    rng, network = random.Random(3), random_network(3, nodes=6, chords=3)
    rig, connections, journeys = Rig(network, tmp_path / "model.db"), [], []
    with live_lab(network, bfd_ms=0) as live, ExitStack() as stack:
        stack.callback(rig.store.close)
        for number in range(10):
            demand = random_demand(rng, network, id=f"c{number}", match={"dscp": number})
            with suppress(RefusalError):
                connections.append(rig.create(demand))
                live.connect(demand)
        taps, links = Taps(live.lab, stack), sorted(rig.switches.links)
        stack.enter_context(controller_frozen(live.lab))
        for dead in [[], *([link] for link in links), *(rng.sample(links, 2) for _ in range(5))]:
            rig.switches.dead = set(dead)
            with live.failure_of(dead):
                for connection in connections:
                    journeys += compare(live, taps, rig, connection)
            live.unlearn(live.lab.hosts)
    outcomes = {(bool(each.delivered_to), turned_back(each)) for each in journeys}
    assert {(True, False), (True, True), (False, False)} <= outcomes
