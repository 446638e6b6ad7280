"""Two layers of pipes on real switches."""

from contextlib import ExitStack

import pytest

from sparemesh import Layer, Plan, plan
from sparemesh_cli.runners.testbed import controller_frozen
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream
from tests.support.live import live_lab
from tests.support.packets import tcp_echoes

MESH = load_network("ring/9").with_full_mesh()
RING = MESH.with_demands(each.replace(bandwidth=20.0) for each in MESH.demands)
LAYERS = [Layer(size=3, fixed=100, per_hop=1), Layer(size=2, fixed=100, per_hop=1)]


@pytest.mark.exclusive
def test_groomed_connections_deliver_survive_cuts_and_move_with_no_loss():
    made = plan(RING)
    with live_lab(RING) as live, ExitStack() as streams:

        def carries_all(connections):
            return live.carries(connections) and all(
                tcp_echoes(live.lab, each.source, each.target) for each in connections
            )

        def wraps():
            return any(
                "pop_mpls:0x8847" in live.ofctl("dump-flows", node) for node in live.lab.hosts
            )

        live.apply(made)
        assert live.carries(made.connections)
        terms = {"layers": [each.to_data() for each in LAYERS], "unit": 20, "method": "greedy"}
        with Stream(live.lab, "n0", "n4", rate=500) as stream:
            groomed = Plan.parse(live.client.call("POST", "/v1/grooming", terms))
            stream.wait_for_packets(400)
            assert stream.report().lost == 0
        assert wraps()
        assert live.client.get("/v1/audit")["ok"]
        assert carries_all(made.connections)

        longest = max(
            (pipe for pipe in groomed.pipes if pipe.layer == 2), key=lambda pipe: len(pipe.links)
        )
        assert len(longest.links) > 1
        with controller_frozen(live.lab):
            for link in {longest.links[0], longest.links[1], "L0", "L5"}:
                with live.failure_of([link]):
                    assert carries_all(
                        [each for each in made.connections if link in each.working[0].links]
                    )
        live.wait_until_home()

        stream = streams.enter_context(Stream(live.lab, "n0", "n4", rate=500))
        live.client.call("DELETE", "/v1/grooming")
        wait_until(lambda: not wraps(), "the pipes' rules to go")
        assert stream.report().lost == 0
