"""A partial connection under real TCP. Its rates are in `test_full_load`."""

import pytest

from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.system import wait_until
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import tcp_echoes

FAN = sketch("AB BZ AC CZ AD DZ")
MBITS = 20


@pytest.fixture(scope="module")
def live():
    with live_lab(FAN) as started:
        yield started


@pytest.mark.parametrize(
    ("fraction", "links"), [(0.8, [link.id for link in FAN.links]), (0.5, ["AB"])]
)
def test_tcp_passes_after_each_cut(live, fraction, links):
    live.reset()
    made = live.connect(ask("AZ", bandwidth=MBITS, scheme="partial", fraction=fraction))
    assert set(links) <= made["allocation"].keys()
    assert live.client.get("/v1/audit")["ok"]
    with controller_frozen(live.lab):
        for link in links:
            with live.failure_of([link]):
                assert all(tcp_echoes(live.lab, "Z", "A") for _ in range(5))


def test_tcp_flows_are_split_too(live):
    live.reset()
    live.connect(ask("AZ", bandwidth=200, scheme="partial", fraction=2 / 3))
    assert all(tcp_echoes(live.lab, "A", "Z") for _ in range(60))

    wait_until(
        lambda: all(live.packets_matched(node) > 40 for node in "BCD"),
        "all three paths to count packets",
    )
