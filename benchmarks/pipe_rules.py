"""Flow rules counted on real switches, before and after grooming in two layers.

The first count is of the default plan, and the second of what `sparemesh groom` makes.
"""

import time
from collections.abc import Iterator

from benchmarks.figures import Figure
from sparemesh import Layer, Match, Plan, Protection, groom, plan
from sparemesh.grooming.routing import route_for_grooming
from sparemesh.model.pipes import Grooming
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import temporary_testbed
from sparemesh_controller.switches.mover import GRACE_SECONDS
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.handle import Lab

LAYERS = (Layer(size=8, fixed=100, per_hop=10), Layer(size=2, fixed=100, per_hop=10))
CONNECTIONS_FOR_A_PAIR = 8


def run() -> Iterator[Figure]:
    mesh = load_network("sndlib/polska").with_full_mesh()
    many = mesh.with_demands(
        each.replace(id=f"{each.id}-{dscp}", match=Match(dscp=dscp))
        for each in mesh.demands
        for dscp in range(CONNECTIONS_FOR_A_PAIR)
    )
    with temporary_testbed(mesh, bfd_ms=300, agents=False) as lab:
        for network, scheme in ((mesh, "shared"), (many, "shared"), (many, "none")):
            protection = Protection.parse({"scheme": scheme})
            before = _flows(lab, plan(network, protection))
            routed = route_for_grooming(network, protection, Grooming(layers=LAYERS), seed=0)
            after = _flows(lab, groom(routed, LAYERS, method="greedy", splits=1))
            name = f"polska, {len(network.demands)} connections, {scheme}"
            has_target = network is many and scheme == "shared"
            saved = 100 * (1 - after / before)
            yield Figure(
                f"{name}: saved, from {before:,} flows to {after:,}",
                saved,
                "%",
                (">=", 25) if has_target else None,
            )


def _flows(lab: Lab, made: Plan) -> int:
    with Client(lab.spec.api) as client:
        client.call("PUT", "/v1/plan", made.to_data())
        time.sleep(2 * GRACE_SECONDS)
    dumps = (
        ["ovs-ofctl", "-O", "OpenFlow13", "dump-flows", lab.switch(node)] for node in lab.hosts
    )
    return sum(lab.run(command).count("n_packets=") for command in dumps)
