"""Drains and traces, with real packets."""

from contextlib import ExitStack

import pytest

from sparemesh import plan
from sparemesh_controller.connections.protection_state import routes_of
from sparemesh_topologies.lab.traffic import Stream
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.live import live_lab
from tests.support.networks import KITE, ask, sketch
from tests.support.packets import directions

pytestmark = pytest.mark.exclusive


@pytest.fixture(scope="module")
def live():
    with live_lab(sketch(KITE, capacity=100)) as running:
        yield running


def test_a_drained_link_is_cut_mended_and_put_back_and_no_packet_is_lost(live):
    client, api = live.client, ("--api", live.client.api)
    demands = [
        ask("AB", id="shared"),
        ask("AC", id="pinned", scheme="none", working_path=["AB", "BC"]),
        ask("BD", id="partial", scheme="partial", fraction=0.5),
    ]
    made = [client.connect(demand) for demand in demands]
    assert live.carries(made)
    with ExitStack() as stack:
        streams = [stack.enter_context(Stream(live.lab, *p, rate=200)) for p in directions(made)]
        assert sparemesh_json("drain", "AB", *api)["moved"] == [each.id for each in made]
        live.lab.cut(["AB"])
        streams[0].wait_for_packets(100)
        live.lab.mend(["AB"])
        assert "none" in sparemesh("undrain", "AB", *api).stdout
        live.wait_until_home()
        streams[0].wait_for_packets(200)
        reports = [stream.report() for stream in streams]
    assert [report.lost for report in reports] == [0] * len(streams)
    print(f"{sum(report.sent for report in reports)} packets, none lost")
    assert client.list_connections() == made
    live.wait_until_clean()


def test_probes_cross_the_switches_and_find_a_rule_that_drops_them(live):
    live.reset()
    client, api = live.client, ("--api", live.client.api)
    narrow = {"protocol": "udp", "target_port": 53, "dscp": 46, "vlan": 7}
    for demand in (
        ask("AC", id="x", working_path=["AB", "BC"]),
        ask("AC", id="narrow", match=narrow, fraction=0.5),
        ask("CA", id="split", match={"protocol": "tcp"}, scheme="partial", fraction=0.9),
    ):
        made, found = client.connect(demand), client.trace(demand.id)
        assert found.ok, found
        seen = {path.links for path in found.paths if path.source == made.source}
        assert seen == {route.links for route in routes_of(made)}
    assert "A -[AB]- B -[BC]- C" in sparemesh("trace", "x", *api).stdout
    assert client.get("/v1/audit")["ok"]

    label = client.trace("x").paths[0].hops[0].labels[0]
    live.ofctl("add-flow", "B", f"priority=50000,mpls,mpls_label={label},actions=drop")
    paths = sparemesh_json("trace", "x", *api, status=1)["paths"]
    assert [path["delivered"] for path in paths] == [False, True, True, True]
    assert paths[0]["fault"] == "the probe went no further than node B"
    live.ofctl("del-flows", "B", "--strict", f"priority=50000,mpls,mpls_label={label}")


def test_a_probe_rides_pipes(live):
    live.reset()
    live.apply(plan(live.lab.network.with_demands([ask("AC", id="x", working_path=["AB", "BC"])])))
    layers = [{"size": 2, "fixed": 100, "per_hop": 1}] * 2
    live.client.call("POST", "/v1/grooming", {"layers": layers, "method": "greedy"})
    found = live.client.trace("x")
    assert found.ok, found
    assert [len(hop.labels) for hop in found.paths[0].hops] == [3, 3]
