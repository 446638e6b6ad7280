"""What the running controller promises, shown with packets."""

import os
import signal
import socket
import struct

import pytest

from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream, reachable
from sparemesh_topologies.mininet_topo import host_mac, host_name
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import passed_mbits, tcp_echoes

THETA = sketch("AB BZ AC CZ AD DE EZ", capacity=100)
AZ = ask("AZ", id="x", bandwidth=10, working_path=["AB", "BZ"])


@pytest.fixture(scope="module")
def started():
    with live_lab(THETA) as lab:
        yield lab


@pytest.fixture
def live(started):
    started.reset()
    return started


def a_reaches_z(live, timeout):
    return bool(reachable(live.lab, [("A", "Z")], timeout))


@pytest.mark.kernel
def test_only_a_connection_carries_traffic_and_only_while_it_exists(live):
    def flows():
        dumps = (live.ofctl("dump-flows", node, "--no-stats") for node in live.lab.hosts)
        return [sorted(dump.splitlines()) for dump in dumps]

    before = flows()
    assert not a_reaches_z(live, 0.3)
    live.connect(AZ.replace(bidirectional=False))
    assert a_reaches_z(live, 10)
    assert not reachable(live.lab, [("Z", "A")], 0.3)
    live.client.call("DELETE", "/v1/connections/x")
    wait_until(lambda: not a_reaches_z(live, 0.3), "the traffic to stop")
    wait_until(lambda: flows() == before, "its rules to go")
    for node in live.lab.hosts:
        assert "meter=" not in live.ofctl("dump-meters", node)


@pytest.mark.exclusive
@pytest.mark.kernel
def test_meters_hold_a_connection_to_its_bandwidth_and_a_backup_to_its_fraction(live):
    live.connect(ask("AZ", bandwidth=4, fraction=0.5, working_path=["AB", "BZ"]))
    assert passed_mbits(live.lab, "A", "Z", 12) == pytest.approx(4, rel=0.15)
    with controller_frozen(live.lab):
        for link in ("AB", "BZ"):
            with live.failure_of([link]):
                assert passed_mbits(live.lab, "A", "Z", 12) == pytest.approx(2, rel=0.15)


@pytest.mark.kernel
def test_the_state_is_true_after_each_of_three_failures(live):
    live.connect(AZ)
    for link, state in (("BZ", "protected"), ("AC", "degraded"), ("DE", "down")):
        live.lab.cut([link], silent=link == "AC")
        live.wait_for("x", lambda shown, link=link: link not in str(shown["working"]))
        assert live.show("x")["state"] == state
        assert a_reaches_z(live, 0.3 if state == "down" else 10) == (state != "down")
    assert live.lab.cuts() == {"BZ": "carrier", "AC": "silent", "DE": "carrier"}
    live.lab.mend(["AC", "DE"])
    live.wait_for("x", lambda shown: shown["state"] == "protected")
    assert tcp_echoes(live.lab, "A", "Z")


def test_a_fresh_backup_works_without_the_controller(live):
    live.connect(AZ)
    live.lab.cut(["BZ"])
    live.wait_for("x", lambda shown: "reverts_to" in shown and shown["state"] == "protected")
    with controller_frozen(live.lab):
        live.lab.cut(["CZ"])
        live.lab.wait_until_seen_dead(["CZ"])
        assert tcp_echoes(live.lab, "A", "Z")


@pytest.mark.exclusive
@pytest.mark.kernel
def test_reverting_and_patching_lose_no_packet(live):
    live.connect(AZ)
    live.lab.cut(["BZ"])
    live.wait_for("x", lambda shown: "reverts_to" in shown)
    assert a_reaches_z(live, 10)
    with Stream(live.lab, "A", "Z") as there, Stream(live.lab, "Z", "A") as back:
        live.lab.mend(["BZ"])
        live.wait_for("x", lambda shown: "reverts_to" not in shown)
        there.wait_for_packets(700)
        live.client.call(
            "PATCH", "/v1/connections/x", {"working_path": ["AD", "DE", "EZ"], "bandwidth": 20}
        )
        there.wait_for_packets(700)
        assert (there.report().lost, back.report().lost) == (0, 0)
    assert live.packets_matched("E") > 500, "the traffic did not move to the new path"


@pytest.mark.exclusive
def test_a_killed_controller_comes_back_and_adopts_the_rules_with_no_loss(live):
    made = live.connect(AZ)
    assert a_reaches_z(live, 10)
    log = live.lab.folder.log_file("controller")
    known = len(log.read_text())
    with Stream(live.lab, "A", "Z") as stream:
        killed = live.lab.record.service_pids["controller"]
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: live.lab.record.service_pids["controller"] != killed, "a new controller")
        live.wait_until_home()
        assert stream.report().lost == 0
    assert live.show("x") == made
    assert log.read_text()[known:].count("in step after 0 edits") == len(THETA.nodes)


@pytest.mark.kernel
def test_the_audit_finds_changed_rules_and_repair_leaves_other_apps_alone(live):
    match = {"protocol": "tcp", "target_port": 80, "dscp": 0, "source_address": "10.0.0.0/24"}
    live.connect(AZ.replace(match=ask("AZ", match=match).match))
    live.ofctl("add-flow", "B", "cookie=0x7,priority=5,arp,actions=drop")
    live.ofctl("add-group", "B", "group_id=7,type=all")
    assert live.client.get("/v1/audit")["ok"]

    live.ofctl("mod-flows", "B", "mpls,in_port=2,actions=drop")
    report = live.client.get("/v1/audit")
    assert (
        {each["node"] for each in report["missing"]}
        == {each["node"] for each in report["extra"]}
        == {"B"}
    )
    live.lab.run(["ovs-appctl", "bridge/reconnect", live.lab.switch("B")])
    live.wait_until_clean()
    assert tcp_echoes(live.lab, "A", "Z", port=80)
    assert not a_reaches_z(live, 0.3)
    assert "cookie=0x7," in live.ofctl("dump-flows", "B")
    assert "group_id=7," in live.ofctl("dump-groups", "B")


@pytest.mark.kernel
def test_a_vlan_match_carries_only_frames_with_its_tag(live):
    live.connect(ask("AZ", match={"vlan": 7}))
    one, other = live.lab.wiring["A"], live.lab.wiring["Z"]

    def raw(node):
        with live.lab.at_host(node):
            opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
            opened.bind((f"{host_name(live.lab.wiring[node])}-eth0", 0))
        return opened

    def frame(vlan):
        macs = bytes.fromhex((host_mac(other) + host_mac(one)).replace(":", ""))
        addresses = socket.inet_aton(one.host_address) + socket.inet_aton(other.host_address)
        header = struct.pack("!3HBBHIBBH", 0x8100, vlan, 0x0800, 0x45, 0, 60, 0, 64, 253, 0)
        return macs + header + addresses + bytes([vlan]) * 40

    with raw("A") as sender, raw("Z") as receiver:
        receiver.settimeout(10)
        sender.send(frame(8))
        sender.send(frame(7))
        assert receiver.recv(200).endswith(bytes([7]) * 40)
