"""Users' apps: what keeps one from starting, and what it may and may not do to Sparemesh."""

import random
import struct
import threading
from types import SimpleNamespace

import pytest
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh.model.wiring import standard_wiring
from sparemesh_controller.rules.values import COOKIE, COOKIE_MASK, OWN_XIDS, Edit, Flow
from sparemesh_controller.services.openflow import shielding
from sparemesh_controller.services.openflow.encoding import PROTOCOL
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh
from tests.support.fake_switches import openflow_side
from tests.support.networks import sketch

APP = "from ryu.base.app_manager import RyuApp\nclass Mine(RyuApp):\n    "


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "mine.py: there is no such file"),
        ("\nimport absent", "No module named 'absent' (mine.py, line 2)"),
        ("def f(:", "SyntaxError"),
        ("from ryu.app.wsgi import route", "neither its web server"),
        ("x = 1", "defines no OSKenApp or RyuApp"),
        (f"{APP}OFP_VERSIONS = [1]", "Mine is for OpenFlow 1.0; Sparemesh needs 1.3"),
        (f"{APP}def __init__(self): 1 / 0", "cannot start app Mine: ZeroDivisionError"),
    ],
)
def test_an_app_that_cannot_run_stops_the_start_with_its_cause(tmp_path, source, cause):
    if source:
        (tmp_path / "mine.py").write_text(source)
    assert cause in sparemesh("controller", "--app", "mine.py", cwd=tmp_path, status=2).stderr
    assert not (tmp_path / "sparemesh.db").exists()


MONITOR = """
import os, time
from ryu.base.app_manager import RyuApp
from ryu.lib import hub
from ryu.topology import api

class Monitor(RyuApp):
    def __init__(self):
        super().__init__()
        hub.spawn(self.watch)
        time.sleep(0.1)
        self.name_for_them = "switches"

    def watch(self):
        try:
            print(self.name_for_them, api.get_all_switch(self), flush=True)
        finally:
            os._exit(0)
"""
IMPATIENT = """
import os
from ryu.base.app_manager import RyuApp
from ryu.lib import hub

class Impatient(RyuApp):
    def __init__(self):
        super().__init__()
        answers = hub.Queue()
        hub.spawn(answers.put, "answered")
        print(answers.get(), flush=True)
        os._exit(0)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "printed"),
    [(MONITOR, "switches []"), (IMPATIENT, "answered")],
    ids=["late", "waits"],
)
def test_a_thread_that_a_constructor_spawns_begins_when_it_would_in_ryu(tmp_path, source, printed):
    (tmp_path / "mine.py").write_text(source)
    ports = (f"--{name}=127.0.0.1:0" for name in ("api", "openflow", "grpc"))
    assert sparemesh("controller", "--app=mine.py", *ports, cwd=tmp_path).stdout == f"{printed}\n"


def test_a_sweeping_delete_still_takes_every_flow_but_ours():
    rng = random.Random(0)

    def near():
        return COOKIE ^ rng.getrandbits(32) ^ rng.choice([0, 1 << rng.randrange(64), COOKIE])

    for _ in range(200):
        cookie, mask = near(), rng.choice([0, 0xFFFF, rng.getrandbits(64), rng.getrandbits(40)])
        delete = parser.OFPFlowMod(PROTOCOL, cookie, mask, command=ofp.OFPFC_DELETE)
        delete.serialize()
        sent = shielding.sparing_ours(bytes(delete.buf))
        filters = [
            struct.unpack_from("!QQ", sent, n + 8) for n in range(0, len(sent), len(delete.buf))
        ]
        for flow in (near() & ~mask | cookie & mask for _ in range(20)):
            is_ours = flow & COOKIE_MASK == COOKIE
            assert any((flow ^ value) & bits == 0 for value, bits in filters) != is_ours
        assert all(bits & mask == mask and (value ^ cookie) & mask == 0 for value, bits in filters)


class Listener(OSKenApp):
    def __init__(self):
        super().__init__()
        self.heard, self.may_go_on = [], threading.Event()

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    @set_ev_cls([ofp_event.EventOFPBarrierReply, ofp_event.EventOFPPortStatus], MAIN_DISPATCHER)
    def on_message(self, event):
        self.heard.append(event.msg)
        self.may_go_on.wait()


@pytest.fixture
def side():
    with openflow_side(SimpleNamespace(tell=bool), standard_wiring(sketch("AB"))) as started:
        started.app = app = started.manager.instantiate(Listener)
        app.start()
        yield started
        app.may_go_on.set()
        app.stop()


def test_an_app_hears_only_its_own_replies_and_a_blocked_one_delays_nothing(side):
    switch = side.plug(1)
    wait_until(lambda: side.app.heard and side.sessions.connected(), "the switch")
    datapath = side.app.heard[0].datapath
    for _ in range(300):
        switch.report_port(1, is_live=True)
    datapath.xid = OWN_XIDS.start - 1
    datapath.send_barrier()
    side.sessions.send([Edit("add", Flow("A", 9, (), ()))])
    datapath.send_barrier()
    assert (switch.priorities, len(side.app.heard)) == ([9], 1)
    side.app.may_go_on.set()
    wait_until(lambda: side.app.heard[-1].xid == OWN_XIDS.stop + 1, "the app's last barrier")
    assert [each.xid for each in side.app.heard[301:]] == [OWN_XIDS.stop, OWN_XIDS.stop + 1]


def test_a_standbys_app_meets_only_the_switches_that_are_still_there(side):
    side.app.may_go_on.set()
    side.listener.relays.hold()
    left, _ = side.plug(1), side.plug(2)
    wait_until(lambda: len(side.sessions.connected()) == 2, "the switches")
    left.close()
    wait_until(lambda: len(side.sessions.connected()) == 1, "the loss")
    assert side.app.heard == []
    side.listener.relays.release()
    wait_until(lambda: side.app.heard, "the handshake")
    assert [each.datapath.id for each in side.app.heard] == [2]
