"""A drill can fail, and names the connection and the failure. It leaves the lab as it found it."""

import csv
import os
import signal
import subprocess
from pathlib import Path

import pytest

from sparemesh import plan, write_plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import DrillResult, Settings
from sparemesh_cli.runners.drill.run import drill, drill_lab, plan_session
from sparemesh_cli.runners.drill.sizing import reserved_mbits
from sparemesh_cli.runners.testbed import is_healthy, start_testbed
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.lifecycle import stop_lab
from sparemesh_topologies.lab.system import LabError, wait_until
from tests.support.commands import SPAREMESH, sparemesh, sparemesh_json
from tests.support.networks import ask, sketch

pytestmark = pytest.mark.exclusive

# Only the backup of "far" leaves C by BC. All the others lie between A and B.
MATCHES = {
    "rest": None,
    "udp": {"protocol": "udp"},
    "web": {"protocol": "tcp", "target_port": 443},
    "ping": {"protocol": "icmp", "dscp": 46},
    "tagged": {"vlan": 7, "protocol": "sctp", "source_port": 5},
    "site": {"source_address": "172.16.0.0/12", "target_address": "192.168.1.0/24"},
}
TRIANGLE = sketch(
    "CA AB AB2 BC",
    ask("CA", id="far", bidirectional=False),
    *(ask("AB", id=name, match=match, working_path=["AB"]) for name, match in MATCHES.items()),
)
QUICK = Settings(seconds=0.4, patience=0.3, packet_rate=8000)


def missed(result):
    return {name: [each.id for each in sample.missed] for name, sample in result.samples}


def only(*links):
    return Choice(Choice().named.replace(links=links))


@pytest.fixture(scope="module")
def lab():
    folder = LabFolder.named()
    terms = {"api_port": 0, "bfd_ms": 0, "hold_off": 0.1, "agents": False, "tethered": True}
    started = start_testbed(folder, TRIANGLE, **terms)
    try:
        with Client() as client:
            client.apply(plan(TRIANGLE))
        yield started
    finally:
        stop_lab(folder)


def test_a_missing_backup_rule_is_found_by_the_failure_that_needs_it(lab, tmp_path):
    lab.ofctl("del-flows", "B", f"in_port={lab.wiring['B'].ports['BC']}")
    words = "--link", "CA", "--link", "AB", "--seconds", 0.4, "--packet-rate", 8000
    files = "--csv", tmp_path / "all.csv", "--html", tmp_path / "report.html"
    result = DrillResult.parse(sparemesh_json("drill", *words, *files, status=1))
    assert missed(result) == {"nothing cut": [], "link CA": ["far"], "link AB": []}
    assert {each.id for each in result.failures[1].connections if each.hit} == MATCHES.keys()
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert len(rows) == 3 * 7
    assert [(e["failure"], e["connection"]) for e in rows if e["ok"] == "False"] == [("CA", "far")]
    assert "link CA: connection far delivered 0 of" in (tmp_path / "report.html").read_text()
    assert lab.cuts() == {}


def test_a_switch_that_drops_fails_the_drill_with_nothing_cut(lab):
    rule = f"priority=65000,in_port={lab.wiring['A'].ports['CA']}"
    lab.ofctl("add-flow", "A", f"{rule},actions=drop")
    try:
        result = drill_lab(lab, QUICK, only("AB2"))
    finally:
        lab.run(["ovs-ofctl", "-O", "OpenFlow13", "--strict", "del-flows", lab.switch("A"), rule])
    assert not result.ok
    assert missed(result) == {"nothing cut": ["far"], "link AB2": ["far"]}


def test_only_a_switch_with_its_own_daemon_can_be_killed(lab):
    with pytest.raises(LabError, match="--daemon-per-switch"):
        drill_lab(lab, QUICK.replace(kill=True), Choice(kinds=["node"]))
    assert lab.cuts() == {}


def test_ctrl_c_mends_the_cut_and_thaws_the_controller(lab):
    words = [SPAREMESH, "drill", "--link", "AB", "--seconds", "1", "--packet-rate", "2000"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, process_group=0) as command:
        wait_until(lab.cuts, "the cut", 60)
        os.killpg(command.pid, signal.SIGINT)
        assert "Traceback" not in command.stderr.read()
    assert command.returncode not in (0, None)
    assert lab.cuts() == {}
    with Client(timeout=5) as client:
        wait_until(lambda: is_healthy(client), "the controller to answer")


def test_a_link_that_is_too_small_is_found_by_the_failure_that_fills_it():
    made = plan(TRIANGLE)
    with plan_session(made, QUICK.replace(seconds=0.6)) as session:
        session.shape(reserved_mbits(made) | {("BC", "C"): 0.7}, labels=1, largest_frame=600)
        result = drill(session, only("CA", "AB").among(TRIANGLE, made.connections))
    assert missed(result) == {"nothing cut": [], "link CA": ["far"], "link AB": []}
    assert result.failures[0].missed[0].delivered == pytest.approx(0.7, abs=0.08)


def test_a_large_plan_is_scaled_and_survives_the_silent_death_of_a_switch(tmp_path):
    demands = [
        ask("AC", id="across", bandwidth=40_000, failures=["node"], working_path=["AB", "BC"]),
        ask("AB", id="ending", bandwidth=10_000, scheme="none"),
        ask("DA", id="aside", bandwidth=20_000, scheme="none"),
    ]
    write_plan(plan(sketch("AB BC CD DA", *demands, capacity=70_000)), tmp_path / "plan.json")
    labs = Path(os.environ["SPAREMESH_RUN_DIR"])
    before = set(labs.glob("*"))
    words = "--node", "B", "--silent", "--bfd-ms", 100, "--seconds", 0.4, "--packet-rate", 4000
    done = sparemesh(
        "drill", tmp_path / "plan.json", *words, "--kill", "--csv", tmp_path / "all.csv"
    )
    assert "Every promise was kept" in done.stdout
    assert "nodes killed" in done.stdout
    assert "times the Mbit/s shown" in done.stdout
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))[3:]
    delivered = {each["connection"]: float(each["delivered"]) for each in rows}
    assert delivered == pytest.approx({"across": 38_000, "ending": 0, "aside": 19_000}, rel=0.05)
    # BFD waits for more than one interval, which the loss of a carrier would not.
    assert float(rows[0]["outage_ms"]) > 100
    assert set(labs.glob("*")) == before


def test_ethernet_circuits_ipv6_and_hosts_of_one_switch_are_drilled_too(tmp_path):
    ends = {"source": {"port": 30}, "target": {"port": 31, "vlan": 9}}
    halves = {"scheme": "partial", "fraction": 0.5}
    demands = [
        ask("AB", id="frames", ethernet=ends, **halves),
        ask("CC", id="local", ethernet=ends),
        ask("AB", id="six", match={"target_address": "fd00::/64"}, **halves),
    ]
    write_plan(plan(sketch("AB BC CA", *demands)), tmp_path / "plan.json")
    words = "--link", "AB", "--seconds", 0.4, "--packet-rate", 8000
    result = DrillResult.parse(sparemesh_json("drill", tmp_path / "plan.json", *words))
    assert (result.ok, result.unmeasured) == (True, ())
    assert {each.id for each in result.failures[0].connections if each.hit} == {"frames", "six"}
