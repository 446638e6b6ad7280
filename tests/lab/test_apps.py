"""Users' apps beside ours and ours beside theirs, on stock Mininet, with the manual's examples."""

import subprocess
import sys

from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh
from tests.support.manual import ROOT, blocks
from tests.support.networks import ask

LEARNING, PROTECT, LAUNCHER = blocks(ROOT / "docs/apps.md", "py")
SURVEYOR = """
from ryu.app.ofctl.api import send_msg
from ryu.base.app_manager import RyuApp
from ryu.controller import dpset
from ryu.controller.handler import set_ev_cls
from ryu.topology import api, event

class Surveyor(RyuApp):
    _CONTEXTS = {"dpset": dpset.DPSet}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches = kwargs["dpset"]

    @set_ev_cls(event.EventLinkAdd)
    def on_link(self, _):
        datapath = self.switches.get(1)
        parser = datapath.ofproto_parser
        asked = parser.OFPFlowStatsRequest(datapath)
        flows = send_msg(self, asked, parser.OFPFlowStatsReply).body
        self.logger.info("%d links, and flows: %s", len(api.get_all_link(self)), bool(flows))
"""
VANDAL = """
import threading
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls

class Vandal(OSKenApp):
    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, event):
        datapath = event.msg.datapath
        ofp, parser = datapath.ofproto, datapath.ofproto_parser
        anywhere = {"table_id": ofp.OFPTT_ALL, "out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
        datapath.send_msg(parser.OFPFlowMod(datapath, command=ofp.OFPFC_DELETE, **anywhere))
        datapath.send_msg(parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, group_id=ofp.OFPG_ALL))
        datapath.send_msg(parser.OFPGroupMod(datapath, ofp.OFPGC_MODIFY, group_id=7))
        datapath.send_msg(parser.OFPSetAsync(datapath, [0, 0], [0, 0], [0, 0]))

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    def on_error(self, event):
        raise RuntimeError("the vandal's own error")

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        if event.msg.desc.state & 1 and event.msg.desc.port_no < 99:
            threading.Event().wait()
"""


def start_with(bed, **apps):
    for name, source in apps.items():
        (bed.folder / f"{name}.py").write_text(source)
    log = bed.folder / "log"
    with log.open("w") as file:
        flags = (f"--app={name}.py" for name in apps)
        return bed.start_controller(*flags, stderr=file, stdout=file), log


def wait_for_line(log, text):
    wait_until(lambda: text in log.read_text(), repr(text), 60)


def test_a_learning_switch_carries_the_rest_and_os_kens_services_work(bed):
    controller, log = start_with(bed, learning=LEARNING, surveyor=SURVEYOR)
    bed.start_mn("--topo linear,3")
    bed.wait_for_hosts(s1="10.0.0.1", s2="10.0.0.2", s3="10.0.0.3")
    bed.api.connect(ask(("s1", "s3"), id="x", scheme="none"))
    assert bed.passes_pingall()
    bed.wait_for_packets("s2", "priority=40000,mpls", 1)
    bed.wait_for_packets("s2", "priority=1,dl_src", 0)
    wait_for_line(log, "4 links, and flows: True")
    assert bed.api.get("/v1/audit")["ok"]
    bed.api.disconnect("x")
    assert bed.passes_pingall()
    controller.terminate()
    assert controller.wait(30) == 0
    assert "ERROR" not in log.read_text()


def test_an_app_that_wipes_raises_and_blocks_stops_no_recovery(bed):
    controller, log = start_with(bed, vandal=VANDAL, protect=PROTECT)
    bed.start_mn("--topo torus,3,3")
    made = bed.wait_for_state("mine", "protected")
    bed.run("ovs-ofctl -O OpenFlow13 add-flow s1x1 priority=5,ip,actions=drop")
    assert bed.pings("h1x1", "h2x2")
    wait_for_line(log, "the vandal's own error")
    assert "priority=5," not in bed.run("ovs-ofctl -O OpenFlow13 dump-flows s1x1")
    bed.wait_for("/v1/audit", lambda audit: audit["ok"])
    bed.cli(f"link {made['working'][0]['links'][0].replace('-', ' ')} down")
    wait_for_line(log, "connection.switched")
    bed.wait_for_state("mine", "protected")
    assert bed.pings("h1x1", "h2x2")
    controller.terminate()
    assert controller.wait(30) == 0


def test_a_users_own_launcher_loads_sparemesh_by_name(bed):
    (bed.folder / "protect.py").write_text(PROTECT)
    launcher = bed.start(sys.executable, "-c", LAUNCHER, stdout=subprocess.PIPE)
    bed.wait_for("/healthz", bool)
    bed.start_mn("--topo torus,3,3")
    made = bed.wait_for_state("mine", "protected")
    assert bed.pings("h1x1", "h2x2")
    bed.cli(f"link {made['working'][0]['links'][0].replace('-', ' ')} down")
    bed.wait_for("/v1/connections/mine", lambda each: "reverts_to" in each)
    assert any(line.startswith("connection.switched") for line in launcher.stdout)


def test_the_lab_runs_an_app_and_says_why_one_cannot_start(tmp_path):
    (tmp_path / "learning.py").write_text(LEARNING)
    (tmp_path / "line.csv").write_text("source,target\nA,B\n")
    up = ("lab", "up", "line.csv", "--no-agents", "--bfd-ms", 0, "--app")
    assert "no such file" in sparemesh(*up, "absent.py", cwd=tmp_path, status=1).stderr
    sparemesh(*up, "learning", cwd=tmp_path)
    try:
        sparemesh("lab", "exec", "A", "--", "ping", "-c1", "-w20", "10.0.0.2")
    finally:
        sparemesh("lab", "down")
