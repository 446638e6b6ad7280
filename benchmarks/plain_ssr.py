"""The paper's SSR in plain NetworkX and NumPy, as a yardstick for the compiled one."""

from itertools import pairwise

import networkx as nx
import numpy as np

from sparemesh import Network


def plain_ssr(network: Network, seed: int) -> int:
    """Find backups for pinned demands under link failures, and count the updates made."""
    number = {link.id: position for position, link in enumerate(network.links)}
    graph: nx.Graph[str] = nx.Graph()
    for link in network.links:
        graph.add_edge(link.source, link.target, number=number[link.id])
    demands = network.demands
    hit_by = [[number[link] for link in demand.working_path or ()] for demand in demands]
    backups: list[list[int]] = [[] for _ in demands]
    provision = np.zeros((len(number), len(number)))
    order = np.random.default_rng(seed).permutation(len(demands))
    updates, moved = 0, True
    while moved:
        moved = False
        for flow in order:
            demand, failures = demands[flow], hit_by[flow]
            provision[np.ix_(backups[flow], failures)] -= demand.bandwidth
            needed = provision[:, failures].max(axis=1) + demand.bandwidth
            rise = np.maximum(needed - provision.max(axis=1), 0) + 1e-6
            rise[failures] = np.inf
            metric = rise.tolist()
            cost, nodes = nx.bidirectional_dijkstra(
                graph,
                demand.source,
                demand.target,
                lambda _, __, edge: metric[edge["number"]],  # noqa: B023
            )
            if not backups[flow] or cost < rise[backups[flow]].sum() - 1e-9:
                backups[flow] = [graph.edges[hop]["number"] for hop in pairwise(nodes)]
                moved = True
            provision[np.ix_(backups[flow], failures)] += demand.bandwidth
            updates += 1
    return updates
