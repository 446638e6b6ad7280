"""The ingress learns to use the backup, forgets by itself, and nothing else is upset by that."""

import pytest

from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_controller.rules.values import LEARNT_TABLE
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream
from tests.support.live import live_lab
from tests.support.networks import ask, sketch


@pytest.mark.exclusive
def test_traffic_leaves_the_detour_and_goes_home_with_no_controller():
    with live_lab(sketch("AB BZ AC CD DZ")) as live, Stream(live.lab, "A", "Z", 500) as stream:
        live.connect(ask("AZ", id="x", bandwidth=10, bidirectional=False))
        stream.wait_for_packets(100)
        assert live.client.trace("x").ok
        stream.wait_for_packets(100)
        assert live.packets_matched("C") <= 3, "only probes may take the backup"

        with controller_frozen(live.lab):
            with live.failure_of(["BZ"]):
                stream.wait_for_packets(500)
                before = live.packets_matched("B")
                stream.wait_for_packets(2000)
                assert live.packets_matched("B") - before < 200
            wait_until(lambda: not live.lessons("A"), "the ingress to forget")
            with live.failure_of(["CD"]):
                stream.wait_for_packets(100)
        live.wait_until_home()

        flow = f"table={LEARNT_TABLE},hard_timeout=600,cookie=0x53504d4800000000,reg3=1,actions="
        live.ofctl("add-flow", "A", flow)
        assert live.client.get("/v1/audit")["ok"]
        assert live.lessons("A")
        with live.failure_of(["AB"]):
            live.wait_for("x", lambda shown: "reverts_to" in shown)
        live.wait_until_home()
        assert not live.lessons("A")
