"""A lab in which each switch has a daemon of its own, and can be killed."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sparemesh import plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import reachable
from tests.support.commands import SPAREMESH, sparemesh, sparemesh_json
from tests.support.live import Live
from tests.support.networks import ask, sketch

RING = sketch(
    "AB BC CD DA", ask("AC", id="x", failures=["node"], working_path=["AB", "BC"]), capacity=10
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    file = tmp_path_factory.mktemp("ring") / "ring.json"
    file.write_text(RING.model_dump_json())
    flags = "--daemon-per-switch", "--shape", "--no-agents", "--hold-off", 0.1, "--bfd-ms", 150
    sparemesh("lab", "up", file, "--api-port", 0, *flags)
    try:
        with Client() as client:
            client.apply(plan(RING))
            yield Live(Lab(LabFolder.named()), client)
    finally:
        sparemesh("lab", "down")


def queues(live, node):
    return live.lab.run(["tc", "qdisc", "show", "dev", f"{live.lab.switch(node)}-eth2"])


def test_tools_reach_the_switch_that_they_name_or_else_the_nodes_own(live):
    script = "ovs-ofctl -O OpenFlow13 show s3; ovs-ofctl -O OpenFlow13 show s4; ovs-vsctl list-br"
    shown = sparemesh("lab", "exec", "A", "--", "sh", "-c", script).stdout
    assert "(s3-eth2)" in shown
    assert "(s4-eth2)" in shown
    assert shown.endswith("\ns3\n")
    assert sparemesh("lab", "exec", "B", "--", "ovs-vsctl", "list-br").stdout == "s2\n"
    assert "TX Interval: Approx 150ms" in live.lab.run(["ovs-appctl", "bfd/show", "s4-eth2"])


@pytest.mark.kernel
def test_both_ends_of_a_link_differ_in_index_so_that_a_lost_carrier_is_told_at_once(live):
    for link in live.lab.index.links:
        shown = (live.lab.run(["ip", "link", "show", end]) for end in live.lab.interfaces([link]))
        assert len({each.partition(":")[0] for each in shown}) == 2


@pytest.mark.parametrize("how", [pytest.param((), marks=pytest.mark.kernel), ("--silent",)])
def test_a_killed_switch_is_survived_and_comes_back_with_no_rules(live, how):
    lab = live.lab
    lab.ofctl("add-flow", "B", "cookie=0x7,priority=5,arp,actions=drop")
    pids = lab.record.switch_pids
    with controller_frozen(lab):
        done = sparemesh_json("lab", "cut", "--node", "B", "--kill", *how)
        assert done == {"cut": ["AB", "BC"], "killed": ["B"]}
        assert not Path(f"/proc/{pids['B']}").exists()
        lab.wait_until_seen_dead(done["cut"])
        assert live.carries(RING.demands)
    status = sparemesh_json("lab", "status")
    assert (status["killed"], status["switch_pids"]) == (["B"], pids | {"B": None})
    assert status["cuts"] == dict.fromkeys(done["cut"], "silent" if how else "carrier")
    assert lab.mend(["AB"]) == []

    assert sparemesh_json("lab", "mend", "--node", "B")["restarted"] == ["B"]
    live.wait_until_home()
    live.wait_until_clean()
    assert "cookie=0x7," not in lab.ofctl("dump-flows", "B")
    assert "htb" in queues(live, "B")
    assert lab.cuts() == {}
    with controller_frozen(lab), live.failure_of(["CD"]):
        assert reachable(lab, [("A", "C")], 20), "its working path, through B, carries nothing"
    live.wait_until_home()


@pytest.mark.kernel
def test_a_daemon_that_dies_by_itself_is_a_failed_node_and_not_a_failed_lab(live):
    os.kill(live.lab.record.switch_pids["D"], signal.SIGKILL)
    wait_until(lambda: live.lab.killed == ["D"], "the lab to notice")
    assert "switch of D is dead" in sparemesh("lab", "mend", "CD", status=1).stderr
    live.lab.mend(["CD", "DA"], restart=["D"])
    live.wait_until_home()
    live.wait_until_clean()


def test_ctrl_c_in_a_drill_starts_the_switch_that_it_killed(live):
    words = "drill", "--node", "B", "--kill", "--load", "0.1", "--packet-rate", "1000"
    with subprocess.Popen([SPAREMESH, *words], stderr=subprocess.PIPE, process_group=0) as drill:
        wait_until(lambda: live.lab.killed or drill.poll() is not None, "the kill", 120)
        assert live.lab.killed == ["B"]
        os.killpg(drill.pid, signal.SIGINT)
        assert b"Traceback" not in drill.stderr.read()
    assert (live.lab.killed, live.lab.cuts()) == ([], {})
    live.wait_until_home()


def test_bfd_is_lengthened_by_a_stall_and_shortened_by_calm(live):
    lab, usual = live.lab, live.lab.spec.bfd_ms
    script = """
from sparemesh_topologies.lab.bfd_guard import Lab, LabFolder, guard
guard(Lab(LabFolder.named()), calm_seconds=1)"""

    def runs_every(ms):
        return lab.folder.spec().bfd_ms == ms and all(
            f"TX Interval: Approx {ms}ms" in lab.run(["ovs-appctl", "bfd/show", end])
            for end in lab.interfaces(lab.index.links)
        )

    def has_backed_off():
        stalled = lab.record.switch_pids["C"]
        os.kill(stalled, signal.SIGSTOP)
        try:
            wait_until(lambda: {"BC", "CD"} <= set(live.client.health().links_down), "an alarm")
        finally:
            os.kill(stalled, signal.SIGCONT)
        live.wait_until_home()
        return "A false alarm" in log.read_text()

    log = lab.folder.log_file("test-guard")
    with (
        log.open("w") as out,
        subprocess.Popen([sys.executable, "-c", script], stdout=out) as guard,
    ):
        try:
            wait_until(has_backed_off, "BFD to back off", 120)
            wait_until(lambda: "calm" in log.read_text() and runs_every(usual), "BFD to hurry", 120)
        finally:
            guard.kill()
    assert log.read_text().startswith(f"A false alarm: BFD now runs every {3 * usual} ms")
