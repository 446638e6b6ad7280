"""What may differ between Open vSwitch's two datapaths, in one lab, since emulation is slow."""

import re
import socket
import struct
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from sparemesh import Layer, groom, plan
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_controller.rules.values import LEARNT_SECONDS
from sparemesh_topologies.lab.frames import Headers, around_the_mark
from sparemesh_topologies.lab.system import run, wait_until
from sparemesh_topologies.lab.traffic import plain_flow
from sparemesh_topologies.mininet_topo import host_name, interface_name
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import tcp_echoes, tcp_echoes_between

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
BY_VLAN = {"any": {}, "named": {"match": {"vlan": 7}}}
WHOLE_PORT = {"port": {"ethernet": {}}}
IPV6_HOSTS = {"A": "fd00::a", "Z": "fd00::f"}

ETH_P_ALL, SOL_PACKET, PACKET_AUXDATA, TP_STATUS_VLAN_VALID = 3, 263, 8, 0x10
AUXDATA = struct.Struct("I12xHH")


@pytest.fixture(scope="module")
def live():
    with live_lab(NETWORK, bfd_ms=0) as started:
        yield started


def plan_of(kind, carried=BY_VLAN):
    demands = [
        ask("AZ", id=name, bandwidth=50, **what, **TERMS[kind]) for name, what in carried.items()
    ]
    if kind != "groomed":
        return plan(NETWORK.with_demands(demands))
    # With these beside them, they change from one pipe to another on their way.
    demands += [
        ask(ends, bandwidth=50, scheme="none", match={"fallback": True}) for ends in ("AC", "CZ")
    ]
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
            frames = {self.frame(1024 + flow, tag, token) for flow in range(FLOWS)}
            for frame in frames:
                self._hosts["A"].send(frame)

            def have_arrived(frames=frames):
                frames.difference_update(arrivals(self._hosts["Z"]))
                return not frames

            wait_until(have_arrived, f"frames with the tag {tag} to arrive unchanged", 10)
            came_back += sum(token in each for trunk in self._trunks for each in arrivals(trunk))
        return came_back

    def frame(self, port, tag, token):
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


@pytest.mark.parametrize("carried", [BY_VLAN, WHOLE_PORT], ids=["ip", "ethernet"])
def test_only_scouts_try_a_split_connections_dead_path_and_none_reaches_a_host(live, carried):
    live.reset()
    live.apply(plan_of("partial", carried))
    with controller_frozen(live.lab), bursts_in(live.lab) as bursts, ExitStack() as stack:
        with live.lab.at_host("Z"):
            host = stack.enter_context(listening(f"{host_name(live.lab.wiring['Z'])}-eth0"))
        sent_by_a, detours = bursts.frame(0, None, b"")[:12], [time.monotonic()]

        def has_kept_off():
            if bursts.send():
                detours.append(time.monotonic())
            return time.monotonic() - detours[-1] > 2 * LEARNT_SECONDS

        def is_home():
            bursts.send()
            assert all(b"burst" in each for each in arrivals(host) if each.startswith(sent_by_a))
            return not live.lessons("A")

        with live.failure_of(["BC"]):
            drop_cached_flows(live.lab)
            wait_until(has_kept_off, "the traffic to keep off the dead path", 10 * LEARNT_SECONDS)
            assert live.lessons("A")
        wait_until(is_home, "the traffic to go home")


def give_ipv6_addresses(lab):
    for node, address in IPV6_HOSTS.items():
        interface = f"{host_name(lab.wiring[node])}-eth0"
        with lab.at_host(node):
            run(f"ip address replace {address}/64 dev {interface} nodad".split())
            run(f"ip -6 neighbour flush dev {interface}".split())


def tcp_echoes_over_ipv6(lab):
    with lab.at_host("Z"):
        server = socket.create_server((IPV6_HOSTS["Z"], 0), family=socket.AF_INET6)
    with lab.at_host("A"):
        return tcp_echoes_between(socket.socket(socket.AF_INET6), server, 1428)


def tagged(tag, body):
    header = struct.pack("!HH", 0x8100, tag[0] << 13 | tag[1]) if tag else b""
    return bytes.fromhex("06aa00000001 06aa00000002") + header + body


def odd_frames(tag, has_inner_tag):
    """ARP, a fragment, a frame with a further tag, one of no known kind, and a full one."""
    fragment = bytes.fromhex("0800 4500002e 0001 2005 4011 0000 0a000001 0a000002")
    starts = [bytes.fromhex("0806 0001080006040001"), fragment]
    starts += [bytes.fromhex("8100 0009 88b6")] * bool(has_inner_tag)
    bodies = [*(each.ljust(48, b"x") for each in (*starts, b"\x88\xb6")), b"\x88\xb6" + bytes(1500)]
    return [tagged(tag, body) for body in bodies]


@contextmanager
def wire_between(lab, source, target):
    """Yields a check that frames with one tag come out, otherwise unchanged, with another."""
    with ExitStack() as stack:
        ends = []
        for node in (source, target):
            with lab.at_host(node):
                ends.append(stack.enter_context(listening(f"{host_name(lab.wiring[node])}-eth0")))

        def check(tag, new_tag):
            # Linux refuses to wrap a frame that still has a tag once the outer one is off.
            takes_two_tags = lab.record.datapath == "userspace"
            awaited = set(odd_frames(new_tag, tag and new_tag and takes_two_tags))
            list(arrivals(ends[1]))
            for kind in ("8847", "8848"):  # These are not carried, and must do no harm.
                ends[0].send(tagged(tag, bytes.fromhex(f"{kind} 00010140").ljust(48, b"x")))
            for frame in odd_frames(tag, tag and new_tag):
                ends[0].send(frame)

            def have_arrived():
                awaited.difference_update(arrivals(ends[1]))
                return not awaited

            wait_until(have_arrived, f"frames with the tag {tag} to arrive with {new_tag}", 10)

        yield check


@pytest.mark.parametrize("kind", TERMS)
def test_an_ethernet_circuit_carries_any_frame_through_a_cut_with_no_controller(live, kind):
    live.reset()
    live.apply(plan_of(kind, WHOLE_PORT))
    assert live.client.trace("port").ok
    assert live.client.get("/v1/audit")["ok"]
    with controller_frozen(live.lab), wire_between(live.lab, "A", "Z") as check:
        for cut in ([], ["BC"]):
            with live.failure_of(cut):
                drop_cached_flows(live.lab)
                give_ipv6_addresses(live.lab)
                assert tcp_echoes_over_ipv6(live.lab)
                for tag in TAGS[:4]:
                    check(tag, tag)
        live.unlearn("AZ")


def test_vlans_are_translated_between_two_switches_and_on_one(live):
    live.reset()
    for name, ends, vlans in (
        ("far", "AZ", (100, 200)),
        ("near", "AA", (101, 102)),
        ("bare", "AC", (103, None)),
    ):
        source, target = ({"vlan": vlan} for vlan in vlans)
        live.connect(
            ask(ends, id=name, bandwidth=50, ethernet={"source": source, "target": target})
        )
        assert live.client.trace(name).ok
        drop_cached_flows(live.lab)
        tags = [vlan and (5 if all(vlans) else 0, vlan) for vlan in vlans]
        with wire_between(live.lab, *ends) as there, wire_between(live.lab, *ends[::-1]) as back:
            there(*tags)
            back(*tags[::-1])
    assert live.client.get("/v1/audit")["ok"]


def test_a_match_on_ipv6_has_its_neighbours_found_and_survives_a_cut(live):
    live.reset()
    match = {"source_address": "fd00::/64", "target_address": IPV6_HOSTS["Z"], "protocol": "tcp"}
    live.connect(ask("AZ", id="six", bandwidth=50, match=match, working_path=TOP))
    give_ipv6_addresses(live.lab)
    assert live.client.trace("six").ok
    assert live.client.get("/v1/audit")["ok"]
    assert tcp_echoes_over_ipv6(live.lab)
    with controller_frozen(live.lab), live.failure_of(["BC"]):
        assert tcp_echoes_over_ipv6(live.lab)
