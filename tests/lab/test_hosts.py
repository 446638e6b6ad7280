"""Hosts and failures as Mininet's users make them."""

import pytest

from sparemesh import RefusalError
from tests.support.commands import sparemesh
from tests.support.networks import ask

RING = """
from mininet.topo import Topo

class Ring(Topo):
    def build(self):
        for n in (1, 2, 3, 4):
            self.addSwitch(f"s{n}")
        for host, n in ((1, 1), (2, 1), (17, 3), (18, 3)):
            self.addLink(self.addHost(f"h{host}", ip=f"10.0.0.{host}/8"), f"s{n}")
        for n in (1, 2, 3, 4):
            self.addLink(f"s{n}", f"s{n % 4 + 1}")

class Faulty(Topo):
    def build(self):
        self.addLink(self.addSwitch("leaf1"), self.addSwitch("leaf2", failMode="standalone"))
        self.addLink("leaf1", self.addSwitch("spine1"))
        self.addLink(self.addHost("h1"), "leaf1")
        self.addLink("h1", "leaf2")

topos = {"ring": Ring, "faulty": Faulty}
"""
VIA_S2 = {"working_path": ["s1-s2", "s2-s3"], "failures": ["link", "node"]}


def start(bed, words="--topo ring"):
    (bed.folder / "ring.py").write_text(RING)
    bed.start_controller()
    bed.start_mn(f"--custom ring.py {words}")


@pytest.fixture
def ring(bed):
    start(bed)
    bed.wait_for_hosts(s1="10.0.0.1 10.0.0.2", s3="10.0.0.17 10.0.0.18")
    bed.wait_for("/v1/network", lambda network: len(network["links"]) == 4)
    return bed


def test_connections_serve_the_hosts_that_they_name_and_follow_them(ring):
    api = ring.api
    assert "between 10.0.0.1 and 10.0.0.17" in sparemesh("connect", "s1", "s3", "--id", "x").stdout
    groups = api.connect(ask(("10.0.0.0/28", "10.0.0.16/28"), id="groups"))
    assert groups.carries.target == ("10.0.0.17", "10.0.0.18")
    assert api.connect(ask(("10.0.0.1", "10.0.0.2"), id="local")).reason.code == "one_switch"
    api.connect(ask(("10.0.0.17", "10.0.0.18"), id="moving"))
    assert ring.passes_pingall()
    assert all(api.trace(name).ok for name in ("x", "groups", "local"))
    api.disconnect("groups")

    ring.cli("h17 ifconfig h17-eth0 10.0.0.77/8")
    ring.wait_for("/v1/connections/x", lambda x: x["carries"]["target"] == ["10.0.0.77"])
    assert ring.pings("h1", "10.0.0.77")
    assert ring.wait_for_state("moving", "down")["reason"]["code"] == "host_down"

    ring.cli("h17 ifconfig h17-eth0 10.0.0.17/8")
    ring.cli("py s3.detach('s3-eth2')")
    ring.cli("py s4.attach('s3-eth2')")
    ring.wait_for("/v1/connections/moving", lambda each: each["target"] == "s4")
    assert ring.pings("h17", "h18")


def test_a_lost_control_channel_is_no_failure_but_a_stopped_switch_is(ring):
    ring.api.connect(ask(("s1", "s3"), id="x", **VIA_S2))
    ring.run("ovs-vsctl set-controller s2 tcp:127.0.0.1:6654")
    ring.wait_for("/healthz", lambda health: health["switches_missing"] == ["s2"])
    # Twice as many of the probes go by as a stopped switch is given.
    ring.wait_for_packets("s2", "priority=65002", 4 * 17)
    assert [each.type for each in ring.api.events() if each.type.startswith("link")] == []
    assert ring.pings("h1", "h17")

    ring.cli("switch s2 stop")
    assert ring.pings("h1", "h17")
    # Traffic moves when the first link is missed, which can be a probe before the second.
    ring.wait_for("/healthz", lambda health: health["links_down"] == ["s1-s2", "s2-s3"])
    with pytest.raises(RefusalError, match="routes of connection x"):
        ring.api.forget("s2")
    ring.cli("switch s2 start")
    ring.wait_for(
        "/v1/connections/x", lambda x: x["state"] == "protected" and "reverts_to" not in x
    )


def test_hosts_with_static_arp_outside_the_range_are_found_by_their_first_packet(bed):
    start(bed, "--topo linear,2 --arp --ipbase 172.16.0.0/16")
    bed.wait_for("/v1/network", lambda network: network["links"])
    bed.wait_for_packets("s1", "priority=7,ip,in_port=1", 0)
    bed.cli("h1 ping -c1 -W1 h2")
    bed.wait_for_hosts(s1="172.16.0.1", s2="172.16.0.2")
    bed.api.connect(ask(("s1", "s2"), scheme="none"))
    assert bed.passes_pingall()


def test_each_fault_of_a_testbed_has_a_finding_that_says_what_to_do(bed):
    start(bed, "--topo faulty")
    assert "addSwitch(NAME, dpid=" in bed.wait_for_finding("duplicate_datapath_id")
    assert "set-fail-mode leaf2 secure" in bed.wait_for_finding("standalone_switch")
    if "leaf1" not in [node["id"] for node in bed.api.get("/v1/network")["nodes"]]:
        bed.cli("switch spine1 stop")
    assert "10.0.0.1 answers at leaf1 port 3 and at leaf2" in bed.wait_for_finding(
        "duplicate_address"
    )
