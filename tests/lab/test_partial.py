"""A partial connection under many real flows."""

import pytest

from sparemesh_api.connections import LiveConnection
from sparemesh_cli.runners.drill.flows import directions_of
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies.lab.system import wait_until
from tests.support.live import live_lab
from tests.support.networks import ask, sketch
from tests.support.packets import passed_mbits, tcp_echoes

FAN = sketch("AB BZ AC CZ AD DZ")
MBITS = 20


@pytest.fixture(scope="module")
def live():
    with live_lab(FAN) as started:
        yield started


def offer(live, made):
    there, _ = directions_of([LiveConnection.parse(made)], live.lab.wiring)
    return passed_mbits(live.lab, "A", "Z", MBITS, flows=there.turns()[0]) / MBITS


@pytest.mark.exclusive
@pytest.mark.parametrize(
    ("fraction", "links"), [(0.8, [link.id for link in FAN.links]), (0.5, ["AB"])]
)
def test_all_arrives_before_a_cut_and_the_fraction_after_each(live, fraction, links):
    live.reset()
    made = live.connect(ask("AZ", bandwidth=MBITS, scheme="partial", fraction=fraction))
    assert set(links) <= made["allocation"].keys()
    assert live.client.get("/v1/audit")["ok"]
    assert offer(live, made) > 0.95
    with controller_frozen(live.lab):
        for link in links:
            with live.failure_of([link]):
                # The upper bound shows that the surviving paths are held to their allocations.
                assert 0.95 * fraction < offer(live, made) < fraction + 0.15
                assert all(tcp_echoes(live.lab, "Z", "A") for _ in range(5))


def test_tcp_flows_are_split_too(live):
    live.reset()
    live.connect(ask("AZ", bandwidth=200, scheme="partial", fraction=2 / 3))
    assert all(tcp_echoes(live.lab, "A", "Z") for _ in range(60))

    wait_until(
        lambda: all(live.packets_matched(node) > 40 for node in "BCD"),
        "all three paths to count packets",
    )
