"""The four design methods in the setting of Yetginer and Karasan: capacity, time and growth."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import get_args

import numpy as np

from benchmarks.figures import RESULTS, Figure, timed
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.design.growth import StressSettings, stress_plan
from sparemesh.design.methods import design_paths
from sparemesh.design.settings import DesignSettings, Method
from sparemesh.formats.files.csv_text import write_csv
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Plan
from sparemesh.verifier import verify
from sparemesh_cli.reports.charts import chart
from sparemesh_topologies import load_network

# For every link: enough for the forecast, but not for all that comes on top of it.
CAPACITIES = {"nobel-eu": 60, "cost266": 54}
METHODS: tuple[Method, ...] = get_args(Method)
DEMANDS, EXTRA, SIZES = 80, 20, (1, 2, 3)
SEEDS, TRIALS = range(4), 10


@dataclass(frozen=True)
class _Result:
    plan: Plan
    seconds: float
    carried: float
    is_exact: bool

    @property
    def residuals(self) -> list[float]:
        routed = (each for each in self.plan.connections if each.status == "planned")
        return list(Ledger(Topology(self.plan.network), routed).free[::2] / BITS_PER_MBIT)

    @property
    def row(self) -> dict[str, float]:
        """The totals count each direction, and so are twice what the paper's would be."""
        totals = self.plan.totals
        return {
            "working": totals.working,
            "spare": totals.spare,
            "residual": 2 * sum(self.residuals),
            "least residual": min(self.residuals),
            "extra demands carried": self.carried,
        }


def run() -> Iterator[Figure]:
    for name in CAPACITIES:
        yield from _compare(name)


def _compare(name: str) -> Iterator[Figure]:
    network = load_network(f"sndlib/{name}").with_capacity(CAPACITIES[name])
    design_paths(_forecast(network, 0), DesignSettings(time_limit=0.5))  # Loads the kernels.
    results = {
        method: [_measure(_forecast(network, seed), method, seed) for seed in SEEDS]
        for method in METHODS
    }
    _write(name, results)
    for method, runs in results.items():
        for column in runs[0].row:
            yield Figure(f"{name}, {method}: {column}", fmean(each.row[column] for each in runs))
        slowest = max(each.seconds for each in runs)
        yield Figure(f"{name}, {method}: slowest design", slowest, "s", ("<", 30))
    everything = [each for runs in results.values() for each in runs]
    gaps = [each.plan.proof.gap if each.plan.proof else 1.0 for each in everything]
    yield Figure(f"{name}: widest proven gap", 100 * max(gaps), "%", ("<=", 1))
    unsound = sum(not verify(each.plan).ok for each in everything)
    yield Figure(f"{name}: plans that fail the verifier", unsound, target=("<=", 0))
    yield Figure(f"{name}: demands blocked", sum(each.plan.totals.blocked for each in everything))
    yield Figure(f"{name}: growth tests cut short", sum(not each.is_exact for each in everything))
    for worse, better in pairwise(METHODS):
        pairs = list(zip(results[worse], results[better], strict=True))
        gain = fmean(other.carried - one.carried for one, other in pairs)
        yield Figure(f"{name}: extra demands that {better} carries over {worse}", gain)


def _forecast(network: Network, seed: int) -> Network:
    random = np.random.default_rng(seed)
    nodes = [node.id for node in network.nodes]
    ends = [random.choice(nodes, 2, replace=False).tolist() for _ in range(DEMANDS)]
    return network.with_demands(
        Demand(source=source, target=target, bandwidth=float(random.choice(SIZES)))
        for source, target in ends
    )


def _measure(network: Network, method: Method, seed: int) -> _Result:
    seconds, plan = timed(partial(design_paths, network, DesignSettings(method=method, gap=0.01)))
    # Every method meets the same extra demands, and they are not the forecast's first ones again.
    extras = StressSettings(extra=EXTRA, trials=TRIALS, sizes=SIZES, seed=1000 + seed)
    growth = stress_plan(plan, extras)
    return _Result(plan, seconds, growth.carried, growth.optimal_among_candidates)


def _write(name: str, results: dict[Method, list[_Result]]) -> None:
    """The paper's tables 1 and 3 as one table, and its figure 1 for the first demand set."""
    rows = [
        (seed, method, *each.row.values(), round(each.seconds, 2))
        for method, runs in results.items()
        for seed, each in zip(SEEDS, runs, strict=True)
    ]
    headings = ("demand set", "method", *results["joint"][0].row, "seconds")
    write_csv(RESULTS / f"robust-design-{name}.csv", headings, sorted(rows, key=lambda row: row[0]))
    capacity = CAPACITIES[name]
    title = f"Residual capacity on {name}, whose links have {capacity}"
    with chart(RESULTS / f"robust-design-{name}.png", title, len(METHODS)) as panels:
        for panel, (method, runs) in zip(panels, results.items(), strict=True):
            panel.hist(runs[0].residuals, bins=range(0, capacity + 4, 4), rwidth=0.9)
            panel.set(title=method, xlabel="Residual capacity", ylabel="Links")
            panel.sharey(panels[0])
            scales = partial(np.multiply, 1 / capacity), partial(np.multiply, capacity)
            panel.secondary_xaxis("top", scales).set_xlabel("As a share of capacity")
