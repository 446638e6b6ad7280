"""What a request costs in `simulate` beside the time in a user's router."""

import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure
from sparemesh import Connection, Demand, Protection, RouterState, Scenario, simulate
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import Router
from sparemesh_topologies import load_network

REQUESTS = 20_000
EXAMPLE = Path(__file__).parents[1] / "examples/survivable_routing.py"


def run() -> Iterator[Figure]:
    network, inside = load_network("sndlib/nobel-eu").with_channels(32), [0.0, 0.0]
    route: Router = Plugin.of("router", f"{EXAMPLE}:route").function

    def timed_router(state: RouterState, demand: Demand) -> Connection:
        began = time.perf_counter()
        try:
            return route(state, demand)
        finally:
            # Each pair is also tried once on an empty network, outside the time that is counted.
            inside[demand.id == "request"] += time.perf_counter() - began

    scenario = Scenario(load=100, protection=Protection())
    simulate(network, [scenario], 2, router=route, warm_up=0)
    (outcome,) = simulate(
        network, [scenario], REQUESTS, router=timed_router, warm_up=0, replications=2
    )
    yield Figure("In the router, SR from public names", 1e6 * inside[0] / REQUESTS, "us")
    yield Figure("Around it", 1e6 * (outcome.seconds - inside[0]) / REQUESTS, "us", ("<", 200))
