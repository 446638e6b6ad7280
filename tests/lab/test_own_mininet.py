"""Users' own Mininet with our controller, and users' own topologies in our lab."""

import json
import os
import re
import signal

import pytest

from sparemesh_cli.runners.testbed import start_testbed
from sparemesh_topologies.custom_topo import read_custom_file
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.lifecycle import stop_lab
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh
from tests.support.live import CALM_BFD_MS
from tests.support.networks import KITE, ask, sketch
from tests.support.packets import passed_mbits


@pytest.mark.kernel
def test_a_stock_torus_is_discovered_protected_and_shared_with_another_app(bed):
    controller = bed.start_controller()
    bed.start_mn("--topo torus,3,3")
    theirs = "cookie=0x7,priority=5,ip,nw_dst=10.9.9.9,actions=drop"
    bed.run(f"ovs-ofctl -O OpenFlow13 add-flow s1x1 {theirs}")
    bed.run("ovs-vsctl set-controller s1x1 tcp:127.0.0.1:6653 tcp:127.0.0.1:6654")
    bed.wait_for(
        "/v1/cabling",
        lambda found: sum(len(each["hosts"]) for each in found["switches"]) == 9,
    )
    findings = bed.wait_for("/v1/cabling", lambda found: len(found["findings"]) == 18)["findings"]
    assert {each["code"] for each in findings} == {"small_mtu"}
    bed.wait_for("/healthz", lambda health: health["ready"])

    made = bed.api.call("POST", "/v1/connections", ask(("s1x1", "s2x2"), id="x").to_data())
    assert made["state"] == "protected"
    assert bed.pings("h1x1", "h2x2")
    os.kill(controller.pid, signal.SIGSTOP)
    bed.cli(f"link {made['working'][0]['links'][1].replace('-', ' ')} down")
    assert bed.pings("h1x1", "h2x2")

    controller.kill()
    controller.wait()
    bed.start_controller()
    bed.wait_for(
        "/v1/connections/x",
        lambda each: "reverts_to" in each and each["state"] == "protected",
    )
    bed.cli("py net.addLink('s1x1', 's2x2', port1=9, port2=9)")
    for switch in ("s1x1", "s2x2"):
        bed.cli(f"py {switch}.attach('{switch}-eth9')")
    bed.wait_for("/v1/network", lambda network: len(network["links"]) == 19)
    bed.cli("py s3x3.stop()")
    bed.wait_for("/healthz", lambda health: health["switches_missing"] == ["s3x3"])
    assert bed.pings("h1x1", "h2x2")
    report = bed.api.get("/v1/audit")
    assert report["missing"] == report["extra"] == []
    assert "cookie=0x7," in bed.run("ovs-ofctl -O OpenFlow13 dump-flows s1x1")


def test_our_network_loads_in_mn_and_wrong_cabling_is_reported(bed):
    for name, links in (("built.json", KITE), ("stated.json", "AB BC CD DA BD")):
        (bed.folder / name).write_text(json.dumps(sketch(links).to_data()))
    sparemesh("lab", "topo", "built.json", "-o", "built.py", cwd=bed.folder)
    bed.start_controller("stated.json")
    bed.start_mn("--custom built.py --topo sparemesh")

    def differences(found):
        return sorted(
            (each["code"], each.get("link"))
            for each in found["findings"]
            if each["code"] != "small_mtu"
        )

    bed.wait_for(
        "/v1/cabling",
        lambda found: (
            differences(found) == [("missing_link", "BD"), ("unexpected_link", None)]
            and all(each["hosts"] for each in found["switches"])
        ),
    )
    made = bed.api.call("POST", "/v1/connections", ask("BD").to_data())
    assert len(made["working"][0]["links"]) == 2
    assert bed.pings("h2", "h4")


USERS_TOPO = """
from mininet.topo import Topo

class Ring(Topo):
    def build(self, size=9):
        switches = [self.addSwitch(f"a-very-long-switch-name-{n}") for n in range(size)]
        for n, switch in enumerate(switches):
            self.addLink(switch, self.addHost(f"h{n}"))
            self.addLink(switch, switches[n - 1], bw=3)

topos = {"ring": Ring}
"""


@pytest.mark.exclusive
def test_a_users_topo_file_runs_in_the_lab_with_links_held_to_their_capacities(tmp_path):
    (tmp_path / "mine.py").write_text(USERS_TOPO)
    network, folder = read_custom_file(tmp_path / "mine.py", "ring,3"), LabFolder.named()
    assert [link.capacity for link in network.links] == [3] * 3
    options = {"api_port": 0, "bfd_ms": CALM_BFD_MS, "agents": False, "tethered": True}
    lab = start_testbed(folder, network, shaped=True, **options)
    try:
        link = network.links[0]
        terms = ("-b", 3, "--scheme", "none", "--api", lab.spec.api)
        sparemesh("connect", link.source, link.target, *terms)
        lab.cut([link.id], silent=True)
        lab.mend([link.id])
        # With the connection's own meter opened wide, only the link can hold the traffic back.
        wait_until(lambda: "meter=" in lab.ofctl("dump-meters", link.source), "the meter")
        meter = re.search(r"meter=\d+", lab.ofctl("dump-meters", link.source))[0]
        lab.ofctl("mod-meter", link.source, f"{meter},kbps,band=type=drop,rate=1000000")
        assert passed_mbits(lab, link.source, link.target, 9) == pytest.approx(3, rel=0.15)
    finally:
        stop_lab(folder)
