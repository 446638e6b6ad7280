"""On polska, the switches alone recover every affected connection from every failure."""

import pytest

from sparemesh import Protection, plan
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies import load_network
from tests.support.live import live_lab
from tests.support.networks import links_at
from tests.support.packets import tcp_echoes

MESH = load_network("sndlib/polska").with_full_mesh()
POLSKA = MESH.with_demands(demand.replace(bandwidth=20.0) for demand in MESH.demands)


@pytest.fixture(scope="module")
def live():
    with live_lab(POLSKA) as started:
        yield started


def survives(live, connections, links, *, silent=False):
    with live.failure_of(links, silent=silent):
        assert live.carries(connections), f"no UDP after cutting {links}"
        for each in connections:
            assert tcp_echoes(live.lab, each.source, each.target), f"no TCP on {each.id}"
    live.unlearn({end for each in connections for end in (each.source, each.target)})


def hit_by(made, links):
    return [each for each in made.connections if set(links) & set(each.working[0].links)]


def test_every_link_failure_is_survived_with_the_controller_stopped(live):
    live.reset()
    live.apply(made := plan(POLSKA))
    assert live.carries(made.connections)
    with controller_frozen(live.lab):
        for number, link in enumerate(POLSKA.links):
            assert hit_by(made, [link.id])
            survives(live, hit_by(made, [link.id]), [link.id], silent=number % 3 == 0)


def test_every_transit_node_failure_is_survived_with_the_controller_stopped(live):
    live.reset()
    live.apply(made := plan(POLSKA, Protection(failures=["link", "node"])))
    crossings = 0
    with controller_frozen(live.lab):
        for node in POLSKA.nodes:
            links = sorted(links_at(POLSKA, node.id))
            crossing = [
                each for each in hit_by(made, links) if node.id not in (each.source, each.target)
            ]
            crossings += len(crossing)
            if crossing:
                survives(live, crossing, links)
    assert crossings == sum(len(each.working[0].links) - 1 for each in made.connections)
    live.wait_until_home()
    live.wait_until_clean()
