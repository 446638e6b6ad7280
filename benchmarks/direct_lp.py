"""LP_PP as the paper states it, with a flow for each failure: the yardstick for faster methods."""

import numpy as np

from sparemesh import Demand, Network
from sparemesh.solver import Program


def direct_lp(network: Network, demand: Demand) -> float | None:
    """The least cost of a one-way unit demand on unlimited links, or None if it cannot be met."""
    arcs = [
        (link, tail, head)
        for link in network.links
        for tail, head in ((link.source, link.target), (link.target, link.source))
    ]
    tails, heads = np.array([arc[1] for arc in arcs]), np.array([arc[2] for arc in arcs])
    incidence = {node.id: (tails == node.id) * 1.0 - (heads == node.id) for node in network.nodes}
    program = Program()
    working = program.add_columns([link.cost for link, _, _ in arcs])
    spare = program.add_columns([link.cost for link, _, _ in arcs])

    def conserve(flow: np.ndarray, amount: float) -> None:
        for node, signs in incidence.items():
            supply = amount * ((node == demand.source) - (node == demand.target))
            program.add_row(flow[signs != 0], signs[signs != 0], lower=supply, upper=supply)

    conserve(working, 1.0)
    failures = [[each is link for each, _, _ in arcs] for link in network.links]
    if "node" in demand.protection.failures:
        transit = incidence.keys() - {demand.source, demand.target}
        failures += [list(incidence[node] != 0) for node in sorted(transit)]
    for is_lost in failures:
        flow = program.add_columns(np.zeros(len(arcs)), upper=np.where(is_lost, 0, np.inf))
        conserve(flow, demand.protection.fraction)
        for columns in np.column_stack((flow, working, spare)):
            program.add_row(columns, (1, -1, -1), upper=0)
    solution = program.solve()
    return None if solution.values is None else solution.objective
