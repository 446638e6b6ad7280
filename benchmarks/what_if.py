"""How long the questions about failures take on germany50, and how steady the sampling is."""

from collections.abc import Iterator
from importlib.util import find_spec

from benchmarks.figures import Figure, timed
from benchmarks.netgraph_failures import seconds_for_every_link
from sparemesh import plan, what_if_every
from sparemesh.studies.availability import availability
from sparemesh.studies.double_failures import worst_double_failures
from sparemesh.studies.what_if import Outage
from sparemesh_controller.routing.what_if import Situation
from sparemesh_controller.web.page.report import report_of
from sparemesh_topologies import load_network


def run() -> Iterator[Figure]:
    mesh = load_network("sndlib/germany50").with_full_mesh()
    made = plan(mesh)
    situation, outage = Situation.of_plan(made), Outage(nodes=("Kassel",))
    situation.what_if(outage, "capacity", restore=True)  # Loads the kernels.

    seconds, _ = timed(lambda: situation.what_if(outage, "capacity", restore=False))
    yield Figure("germany50: what if Kassel fails, on the switches alone", seconds, "s")
    seconds, _ = timed(lambda: situation.what_if(outage, "capacity", restore=True))
    yield Figure("germany50: what if Kassel fails, after restoration", seconds, "s")
    seconds, every = timed(lambda: what_if_every(made))
    yield Figure(f"germany50: each of {len(every.items)} links in turn", seconds, "s", ("<", 1))
    if find_spec("ngraph"):
        theirs = seconds_for_every_link(mesh)
        yield Figure(f"germany50: NetGraph's {theirs:.2f} s over that", theirs / seconds, "x")
    else:
        print("  NetGraph is left out; to have it, pip install '.[bench]'")
    seconds, worst = timed(lambda: worst_double_failures(made))
    yield Figure(f"germany50: all {worst.pairs:,} pairs of links", seconds, "s")
    seconds, first = timed(lambda: availability(made))
    yield Figure("germany50: availability of 1,225 connections", seconds, "s")
    again = {each.id: each.downtime_minutes for each in availability(made, seed=1).items}
    spread = max(abs(again[each.id] / each.downtime_minutes - 1) for each in first.items)
    yield Figure("germany50: largest change in a downtime with another seed", 100 * spread, "%")
    seconds, page = timed(lambda: report_of(made, "germany50"))
    yield Figure("germany50: report", seconds, "s")
    yield Figure("germany50: size of the report", len(page.encode()) / 1e6, "MB")
