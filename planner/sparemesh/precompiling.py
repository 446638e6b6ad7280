"""Compiles every kernel, as the build of a wheel does: `python -m sparemesh.precompiling`."""

from sparemesh.design.methods import design_paths
from sparemesh.model.demand import Protection
from sparemesh.model.network import Network
from sparemesh.model.search import Search
from sparemesh.planning import plan, warm_up
from sparemesh.simulation.runs import warm_up_kernels
from sparemesh.simulation.scenario import Scenario


def precompile() -> None:
    warm_up(offline=True)
    links = [{"source": "a", "target": "b", "capacity": 9, "cost": cost} for cost in (1, 2, 9)]
    tiny = Network.parse({"nodes": [{"id": "a"}, {"id": "b"}], "links": links}).with_full_mesh()
    design_paths(tiny)
    plan(tiny, Protection(scheme="partial", fraction=0.9), search=Search(exact=True))
    for scenario in ({"method": "annealing"}, {"protection": {"scheme": "shared"}}):
        warm_up_kernels(tiny, Scenario.parse({"load": 1} | scenario))


if __name__ == "__main__":
    precompile()
