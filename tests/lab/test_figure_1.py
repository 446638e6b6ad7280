"""Figure 1 of Monti, Tacca and Fumagalli, with real packets."""

import pytest

from sparemesh import SparemeshError
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.traffic import reachable
from tests.support.live import live_lab
from tests.support.packets import directions, tcp_echoes
from tests.support.reliability import D1, D2, D3, FIGURE_1, ask_dir, lightpath, plan_of


@pytest.fixture(scope="module")
def live():
    with live_lab(FIGURE_1) as started:
        yield started


def is_stopped(live, connection):
    return not reachable(live.lab, directions([connection]), timeout=1)


def test_each_cut_leaves_exactly_the_promised_connections_with_the_controller_stopped(live):
    live.apply(plan_of(FIGURE_1, D1, D2))
    with pytest.raises(SparemeshError, match="have a channel from end to end"):
        live.connect(ask_dir("DB", 0.14, bandwidth=10))
    assert live.connect(D3.as_demand())["unprotected"] == ["DE"]
    with controller_frozen(live.lab):
        for link in FIGURE_1.links:
            assert live.carries([D1, D2, D3])
            with live.failure_of([link.id]):
                promised = [each for each in (D1, D2, D3) if link.id not in each.unprotected]
                assert live.carries(promised), f"after cutting {link.id}"
                assert all(tcp_echoes(live.lab, each.source, each.target) for each in promised)
                assert D3 in promised or is_stopped(live, D3)
            live.unlearn(live.lab.hosts)
    live.wait_until_home()


def test_a_stopped_connection_is_down_until_a_free_channel_restores_it(live):
    live.reset()
    filler = lightpath(ask_dir("DC", 1, id="filler"), ("DC", 0), unprotected="DC")
    live.apply(plan_of(FIGURE_1, D1, D2, D3, filler))
    live.lab.cut(["DE"])
    live.wait_for("d2", lambda shown: "reverts_to" in shown)
    assert live.show("d3")["state"] == "down"
    assert live.carries([D1, D2, filler])
    assert is_stopped(live, D3)
    for name in ("filler", "d1"):
        live.client.call("DELETE", f"/v1/connections/{name}")
    live.wait_for("d3", lambda shown: shown["state"] == "degraded")
    assert live.carries([D2, D3])
    live.lab.mend(["DE"])
    live.wait_until_home()
    live.wait_until_clean()
