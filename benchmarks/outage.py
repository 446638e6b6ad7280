"""The longest gap in 1,000 packets a second when a link is cut, with the controller frozen.

Every link of polska is cut twice in each way, under all 66 connections. The stream runs on
the connection that has furthest to turn back.
"""

from collections.abc import Iterator
from statistics import median

from benchmarks.figures import Figure
from sparemesh import Plan
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import connect_demands, controller_frozen, temporary_testbed
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.handle import Lab
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream

ROUNDS = 2
# What transport networks expect of protection switching.
RECOVERY_MS = 50


def run() -> Iterator[Figure]:
    network = load_network("sndlib/polska").with_full_mesh()
    links = [link.id for link in network.links] * ROUNDS
    with temporary_testbed(network) as lab, Client(lab.spec.api) as client:
        connect_demands(lab, network)
        wait_until(lambda: client.get("/v1/agents")["converged"], "the agents", 120)
        plan = Plan.parse(client.get("/v1/plan"))
        with controller_frozen(lab):
            carrier = [_outage(lab, plan, link, silent=False) for link in links]
            silent = [_outage(lab, plan, link, silent=True) for link in links]
        final_bfd_ms = lab.folder.spec().bfd_ms
    yield Figure(f"BFD's interval at the end (it began at {lab.spec.bfd_ms})", final_bfd_ms, "ms")
    yield Figure("Carrier lost, median", median(carrier), "ms")
    yield Figure("Carrier lost, worst", max(carrier), "ms", ("<", RECOVERY_MS))
    yield Figure("Silent cut, median", median(silent), "ms", ("<", RECOVERY_MS))
    yield Figure("Silent cut, worst", max(silent), "ms")


def _outage(lab: Lab, plan: Plan, link: str, *, silent: bool) -> float:
    riders = (each for each in plan.connections if link in each.working[0].links)
    watched = max(riders, key=lambda each: each.working[0].links.index(link))
    with Stream(lab, watched.source, watched.target) as stream:
        stream.wait_for_packets(50)
        lab.cut([link], silent=silent)
        report = stream.report()
    lab.mend([link])
    return report.longest_gap_ms
