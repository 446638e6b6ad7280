"""The partial protection paper's experiment: 50 nodes, mean degree 3.1, random link costs.

The paper says neither how it drew its graphs nor its costs. Here each graph is a random ring with
random chords, which makes it two-connected, and costs are uniform from 1 to 100.
"""

import random
from collections.abc import Iterator
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from benchmarks.direct_lp import direct_lp
from benchmarks.figures import RESULTS, Figure, timed
from sparemesh import Demand, Network, Protection
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.partial.exact import optimal_connection
from sparemesh.schemes import route
from sparemesh_cli.reports.charts import chart

GRAPHS, TIMED_GRAPHS = 100, 12
NODES, LINKS = 50, 78
FRACTIONS = np.linspace(0, 1, 11).round(1).tolist()
SCHEMES = ("1+1", "1+q", "PP-DPRA", "Optimum", "No protection")


def run() -> Iterator[Figure]:
    problems = [_problem(seed) for seed in range(GRAPHS)]
    costs = np.array([[_costs(*problem, q) for q in FRACTIONS] for problem in problems]).mean(
        axis=0
    )
    dedicated, one_plus_q, dpra, optimum, bare = costs.T
    with chart(RESULTS / "partial.png", f"Mean cost over {GRAPHS} random graphs") as (axes,):
        for name, values in zip(SCHEMES, costs.T, strict=True):
            axes.plot(FRACTIONS, values, label=name)
        axes.set(xlabel="q, the fraction that survives", ylabel="Cost")
        axes.legend()
    above = 100 * (dpra / optimum - 1)
    yield Figure("PP-DPRA above the optimum, q up to 1/2", above[:6].max().round(2), "%")
    yield Figure("PP-DPRA above the optimum, q above 1/2 (paper: 1.4%)", above[6:].mean(), "%")
    for name, baseline, papers in (("1+1", dedicated, (82, 12)), ("1+q", one_plus_q, (65, 12))):
        for index, paper in zip((5, 10), papers, strict=True):
            saved = 1 - (optimum - bare)[index] / (baseline - bare)[index]
            yield Figure(
                f"Extra cost saved over {name} at q = {FRACTIONS[index]} (paper: {paper}%)",
                100 * saved,
                "%",
            )
    yield from _speeds(problems[:TIMED_GRAPHS])


def _problem(seed: int) -> tuple[Ledger, Demand]:
    rng = random.Random(seed)
    ring = {frozenset(pair) for pair in pairwise([*range(NODES), 0])}
    chords = [pair for pair in combinations(range(NODES), 2) if frozenset(pair) not in ring]
    ends = sorted(map(sorted, ring)) + [list(each) for each in rng.sample(chords, LINKS - NODES)]
    links = [{"source": one, "target": other, "cost": rng.randint(1, 100)} for one, other in ends]
    network = Network.parse({"nodes": [{"id": node} for node in range(NODES)], "links": links})
    source, target = map(str, rng.sample(range(NODES), 2))
    return Ledger(Topology(network)), Demand(
        id="d", source=source, target=target, bidirectional=False
    )


def _partial(demand: Demand, fraction: float) -> Demand:
    return demand.replace(protection=Protection(scheme="partial", fraction=fraction))


def _costs(ledger: Ledger, demand: Demand, fraction: float) -> list[float]:
    paired = route(ledger, demand.replace(protection=Protection(scheme="dedicated")))
    asked = _partial(demand, fraction)
    connections = (
        paired,
        route(ledger, asked.replace(working_path=paired.working[0].links)),
        route(ledger, asked),
        optimal_connection(ledger, asked),
        route(ledger, demand.replace(protection=Protection(scheme="none"))),
    )
    return [Ledger(ledger.topology, [each]).totals().cost for each in connections if each]


def _speeds(problems: list[tuple[Ledger, Demand]]) -> Iterator[Figure]:
    direct = exact = quick = 0.0
    for number, (ledger, plain) in enumerate(problems):
        demand = _partial(plain, FRACTIONS[6 + number % 5])
        seconds, optimum = timed(partial(direct_lp, ledger.topology.network, demand))
        direct += seconds
        seconds, found = timed(partial(optimal_connection, ledger, demand))
        exact += seconds
        if not (
            found
            and optimum
            and np.isclose(Ledger(ledger.topology, [found]).totals().cost, optimum, rtol=1e-4)
        ):
            raise RuntimeError("the cuts and the direct model disagree")
        quick += sum(timed(partial(route, ledger, demand))[0] for _ in range(20)) / 20
    each = 1000 / len(problems)
    yield Figure(
        f"Direct LP {direct * each:.0f} ms over PP-DPRA {quick * each:.2f} ms",
        direct / quick,
        "x",
        (">=", 1000),
    )
    yield Figure(f"Direct LP over the cuts' {exact * each:.1f} ms", direct / exact, "x", (">=", 10))
