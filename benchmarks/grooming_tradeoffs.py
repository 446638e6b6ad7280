"""Figures 4 to 6 of Huiban, Pérennes and Syska: pipes as hops grow dear, and the filter's price.

Their demands and their French backbone were not published with the paper, so this takes a ring of
their size and SNDlib's france, each with 80 random demands.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.figures import RESULTS, Figure, timed
from benchmarks.instances import pipe_demands
from sparemesh import Plan, plan
from sparemesh.grooming.stack import groom
from sparemesh.model.pipes import Layer, LayerSummary
from sparemesh_cli.reports.charts import chart

NETWORKS = ("ring/20", "sndlib/france")
BETAS = (1, 3, 10, 30, 100, 300, 1000)
THRESHOLDS = (0, 3, 5, 8, 10, 12, 16, 24, 32)


def run() -> Iterator[Figure]:
    plans = {name: plan(pipe_demands(name)) for name in NETWORKS}
    yield from _cost_of_a_hop(plans)
    yield from _filter(plans["sndlib/france"])


def _cost_of_a_hop(plans: dict[str, Plan]) -> Iterator[Figure]:
    measures = {"mean_hops": "mean hops of a pipe", "pipes": "pipes", "bandwidth": "bandwidth used"}
    title = "Pipes of 8 units that cost 100 + β x hops"
    with chart(RESULTS / "grooming-figures-4-5.png", title, len(measures)) as panels:
        for name, routed in plans.items():
            layers = (Layer(size=8, fixed=100, per_hop=beta) for beta in BETAS)
            found = [_figures(groom(routed, [layer], time_limit=2)) for layer in layers]
            for panel, (key, label) in zip(panels, measures.items(), strict=True):
                values = [getattr(each, key) for each in found]
                panel.plot(BETAS, values, label=name)
                panel.set(xscale="log", xlabel="β", ylabel=label)
                panel.set_xticks(BETAS, map(str, BETAS))
                for end in (0, -1):
                    yield Figure(f"{name}, β = {BETAS[end]}: {label}", values[end])
        panels[0].legend()


def _filter(routed: Plan) -> Iterator[Figure]:
    layers = [Layer(size=8, fixed=100, per_hop=10)]
    solve = partial(groom, routed, layers, method="ilp", time_limit=4)
    runs = [timed(partial(solve, min_grade=threshold)) for threshold in THRESHOLDS]
    times, costs = [seconds for seconds, _ in runs], [_figures(made).cost for _, made in runs]
    with chart(RESULTS / "grooming-figure-6.png", "The ILP on sndlib/france", 2) as panels:
        for panel, values, label in zip(panels, (costs, times), ("cost", "seconds"), strict=True):
            panel.plot(THRESHOLDS, values)
            panel.set(xlabel="least grade of a pipe (hops x possible traffic)", ylabel=label)
    for threshold, cost, seconds in zip(THRESHOLDS, costs, times, strict=True):
        yield Figure(f"sndlib/france, least grade {threshold}: cost", cost)
        yield Figure(f"sndlib/france, least grade {threshold}: time", seconds, "s")


def _figures(groomed: Plan) -> LayerSummary:
    assert groomed.grooming
    assert groomed.grooming.summary
    return groomed.grooming.summary.layers[0]
