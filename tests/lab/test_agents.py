"""Agents beside real switches, and across real network namespaces."""

import os
import subprocess
from contextlib import ExitStack

import pytest

from sparemesh import Search, plan, verify
from sparemesh_controller.net.security import Security
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream, reachable
from tests.support.commands import SPAREMESH
from tests.support.coordinated import coordinated
from tests.support.live import live_lab
from tests.support.networks import KITE, links_at, sketch

POLSKA = load_network("sndlib/polska").with_full_mesh()


@pytest.mark.exclusive
def test_spare_falls_with_no_packet_lost_and_a_cut_during_the_updates_is_survived():
    poor = plan(POLSKA, search=Search(method="sr", orders=1))
    with live_lab(POLSKA, agents=True) as live:

        def agents():
            return live.client.get("/v1/agents")

        live.apply(poor)
        wait_until(lambda: agents()["rounds"] > 3, "the agents to start")
        live.lab.cut(["L5"])
        assert live.carries(poor.connections)
        live.lab.mend(["L5"])
        live.wait_until_home()

        live.apply(poor)
        with (
            Stream(live.lab, "Szczecin", "Rzeszow", 500) as one,
            Stream(live.lab, "Krakow", "Gdansk", 500) as other,
        ):
            wait_until(
                lambda: agents()["converged"] and live.plan().totals.spare < poor.totals.spare,
                "less spare",
                120,
            )
            assert (one.report().lost, other.report().lost) == (0, 0)
        improved, settled = live.plan(), agents()
        assert verify(improved).ok
        live.lab.cut(["L0"])
        assert live.carries(improved.connections)
        assert agents()["rounds"] == settled["rounds"]


def test_an_agent_that_is_partitioned_is_missed_and_catches_up_when_it_returns():
    """The lab's hosts are the agents' machines, and its connections are the wires between them."""
    wires, security = sketch(KITE).with_full_mesh(), Security(token="sesame")
    wires = wires.with_demands(each.replace(bandwidth=100.0) for each in wires.demands)
    with live_lab(wires) as live, ExitStack() as stack:
        lab = live.lab
        live.apply(plan(wires))
        assert reachable(lab, [("A", "D")])
        terms = {"address": f"{lab.hosts['D']}:0", "security": security, "place": lab.at_host("D")}
        server = stack.enter_context(coordinated(sketch(KITE).with_full_mesh(), **terms))
        coordinator = server.coordinator
        server.call(coordinator.pause, "not yet")
        for node in "ABC":
            with lab.at_host(node):
                words = [SPAREMESH, "agent", node, "--controller", server.address]
                agent = stack.enter_context(
                    subprocess.Popen(words, env=os.environ | {"SPAREMESH_TOKEN": "sesame"})
                )
            stack.callback(agent.kill)
        wait_until(lambda: all(coordinator.peers[node].stream for node in "ABC"), "the agents", 60)

        lab.cut(links_at(wires, "B"), silent=True)
        server.call(coordinator.pause, None)
        wait_until(
            lambda: coordinator.negotiation.is_settled and not coordinator.peers["B"].stream,
            "B to be missed",
            60,
        )
        assert not coordinator.is_converged
        lab.mend(links_at(wires, "B"))
        wait_until(lambda: coordinator.is_converged, "convergence", 90)
        assert coordinator.peers["B"].counts["registrations"] == 2
