"""What may differ between Open vSwitch's two datapaths, in one lab, since emulation is slow."""

import re
import socket
import struct
from contextlib import ExitStack, contextmanager, suppress

import pytest

from sparemesh import Layer, groom, plan
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.frames import Headers, around_the_mark
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import plain_flow
from sparemesh_topologies.mininet_topo import host_name, interface_name
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import tcp_echoes

pytestmark = pytest.mark.kernel

NETWORK = sketch("AB BC CZ AD DE EZ AF FG GZ")
TOP = ["AB", "BC", "CZ"]
TERMS = {
    "shared": {"working_path": TOP},
    "dedicated": {"working_path": TOP, "scheme": "dedicated"},
    "partial": {"scheme": "partial", "fraction": 0.9},
    "dir": {"working_path": TOP, "protection": {"mcfp": 0}},
    "groomed": {"working_path": TOP},
}
LAYERS = [Layer(size=3, fixed=100, per_hop=1), Layer(size=2, fixed=100, per_hop=1)]
# A tag is a priority and a VLAN id. One connection names VLAN 7, and the other takes the rest.
TAGS = [None, (0, 7), (5, 7), (7, 4094), (3, 0)]
FLOWS = 12

ETH_P_ALL, SOL_PACKET, PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 3, 263, 8, 0x10
AUXDATA = struct.Struct("I12xHH")


@pytest.fixture(scope="module")
def live():
    with live_lab(NETWORK, bfd_ms=0) as started:
        yield started


def plan_of(kind):
    demands = [
        ask("AZ", id="any", bandwidth=50, **TERMS[kind]),
        ask("AZ", id="named", bandwidth=50, match={"vlan": 7}, **TERMS[kind]),
    ]
    if kind != "groomed":
        return plan(NETWORK.with_demands(demands))
    # With these beside them, they change from one pipe to another on their way.
    demands += [ask(ends, bandwidth=50, scheme="none") for ends in ("AC", "CZ")]
    return groom(plan(NETWORK.with_demands(demands)), LAYERS, method="greedy", unit=50)


def listening(interface):
    opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    opened.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    opened.bind((interface, ETH_P_ALL))
    opened.setblocking(False)
    return opened


def arrivals(receiver):
    """The frames as they were on the wire. Linux hands over a tag apart from its frame."""
    receiver.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # Forgets that the link went down.
    with suppress(BlockingIOError):
        while True:
            frame, ((_, _, extra),), _, (_, _, kind, *_) = receiver.recvmsg(2000, 64)
            status, tci, tpid = AUXDATA.unpack(extra)
            tag = struct.pack("!HH", tpid, tci) if status & TP_STATUS_VLAN_VALID else b""
            if kind != socket.PACKET_OUTGOING:
                yield frame[:12] + tag + frame[12:]


class Bursts:
    """Frames from A to Z, in several flows and with every tag."""

    def __init__(self, lab, stack):
        self._sent, self._flow, self._hosts = 0, plain_flow(lab, "A", "Z"), {}
        for node in "AZ":
            with lab.at_host(node):
                interface = f"{host_name(lab.wiring[node])}-eth0"
                self._hosts[node] = stack.enter_context(listening(interface))
        with lab.at_switches():
            trunks = [interface_name(lab.wiring["A"], link) for link in lab.wiring["A"].ports]
            self._trunks = [stack.enter_context(listening(each)) for each in trunks]

    def send(self):
        """Every frame must arrive as it was sent. Returns how many came back to A on their way."""
        came_back = 0
        for tag in TAGS:
            self._sent += 1
            token = f"burst {self._sent:06}".encode()
            frames = {self._frame(1024 + flow, tag, token) for flow in range(FLOWS)}
            for frame in frames:
                self._hosts["A"].send(frame)

            def have_arrived(frames=frames):
                frames.difference_update(arrivals(self._hosts["Z"]))
                return not frames

            wait_until(have_arrived, f"frames with the tag {tag} to arrive unchanged", 10)
            came_back += sum(token in each for trunk in self._trunks for each in arrivals(trunk))
        return came_back

    def _frame(self, port, tag, token):
        before, after = around_the_mark(Headers(*self._flow[:2], source_port=port), 100)
        header = struct.pack("!HH", 0x8100, tag[0] << 13 | tag[1]) if tag else b""
        return before[:12] + header + before[12:] + token + after


@contextmanager
def bursts_in(lab):
    with ExitStack() as stack:
        yield Bursts(lab, stack)


def drop_cached_flows(lab):
    """The datapath's cache lags a moment behind the tables and the ports."""
    lab.run(["ovs-appctl", "revalidator/purge"])


def relabels_a_tagged_frame(cached):
    """Linux refuses such a flow. The userspace datapath does not, but shows the same actions."""
    match, _, actions = cached.partition("actions:")
    is_tagged = "vlan(" in match
    for verb, what in re.findall(r"(push|pop)_(vlan|mpls)", actions):
        if what == "vlan":
            is_tagged = verb == "push"
        elif is_tagged:
            return True
    return False


def test_the_lab_names_the_datapath_that_its_switches_are_on(live):
    shown = live.lab.run(["ovs-appctl", "dpif/show"])
    assert shown.startswith({"kernel": "system@", "userspace": "netdev@"}[live.lab.record.datapath])


@pytest.mark.parametrize("kind", TERMS)
def test_frames_keep_their_tags_and_the_ingress_switches_over_by_itself(live, kind):
    live.reset()
    live.apply(made := plan_of(kind))
    assert live.carries(made.connections)
    for name in ("any", "named"):
        assert live.client.trace(name).ok
    assert live.client.get("/v1/audit")["ok"]
    cached = []
    with controller_frozen(live.lab), bursts_in(live.lab) as bursts:
        drop_cached_flows(live.lab)
        assert bursts.send() == 0
        for link in TOP:
            with live.failure_of([link]):
                drop_cached_flows(live.lab)
                assert (bursts.send() > 0) == (link != "AB")
                wait_until(lambda: bursts.send() == 0, "the ingress to switch over")
                cached += live.lab.run(["ovs-appctl", "dpctl/dump-flows"]).splitlines()
                assert tcp_echoes(live.lab, "A", "Z")
            live.unlearn("AZ")
    assert any("vlan(" in flow and "_mpls" in flow for flow in cached)
    assert not list(filter(relabels_a_tagged_frame, cached))
