"""NetGraph's answer for every link failure, on its own routing: shortest paths with ECMP."""

from importlib import import_module

from benchmarks.figures import timed
from sparemesh import Network

_AMPLE = 1e6


def seconds_for_every_link(network: Network) -> float:
    """With its graph and demands prepared beforehand, which is not counted."""
    ngraph, analysis = import_module("ngraph"), import_module("ngraph.analysis.functions")
    theirs = ngraph.Network()
    for node in network.nodes:
        theirs.add_node(ngraph.Node(node.id))
    for link in network.links:
        theirs.add_link(ngraph.Link(link.source, link.target, capacity=_AMPLE, cost=link.cost))
    demands = [
        {"source": f"^{source}$", "target": f"^{target}$", "volume": each.bandwidth}
        | {"mode": "pairwise", "flow_policy": "SHORTEST_PATHS_ECMP"}
        for each in network.demands
        for source, target in [(each.source, each.target), (each.target, each.source)][
            : 1 + each.bidirectional
        ]
    ]
    context, expansion, ends = analysis.build_demand_placement_inputs(theirs, demands)
    prepared = {"context": context, "expansion": expansion, "resolved_ids": ends}

    def share_placed(link: str) -> float:
        answer = analysis.demand_placement_analysis(theirs, set(), {link}, demands, **prepared)
        return float(answer.summary.overall_ratio)

    seconds, shares = timed(lambda: [share_placed(link) for link in theirs.links])
    if min(shares) < 0.999:
        raise RuntimeError("NetGraph did not place every demand")
    return seconds
