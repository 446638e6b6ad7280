"""Least-cost flow, one unit at a time."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.dijkstra import explore, new_tree


@compiled
def least_cost_flows(
    graph: Graph, cost: Floats, capacity: Ints, source: int, target: int, most: int
) -> Ints:
    """Row `k` is a least-cost flow of `k + 1` units on each edge, for as many units as fit.

    Edge `e` is arc `2e` of the graph, and arc `2e + 1` takes flow on it back. Successive shortest
    paths, with potentials that keep the weights non-negative (Suurballe's method for two units).
    """
    tree = new_tree(graph)
    flows = np.zeros((most, len(cost)), np.int64)
    flow = np.zeros(len(cost), np.int64)
    potential = np.zeros(len(tree.via))
    weights = np.empty(len(graph.head))
    for unit in range(most):
        for edge in range(len(cost)):
            tail, head = graph.head[2 * edge + 1], graph.head[2 * edge]
            reduced = cost[edge] + potential[tail] - potential[head]
            weights[2 * edge] = max(reduced, 0.0) if flow[edge] < capacity[edge] else np.inf
            weights[2 * edge + 1] = max(-reduced, 0.0) if flow[edge] > 0 else np.inf
        if not explore(graph, weights, source, target, np.inf, tree):
            return flows[:unit]
        for node in range(len(potential)):
            potential[node] += min(tree.distance[node], tree.distance[target])
        node = target
        while node != source:
            arc = tree.via[node]
            flow[arc >> 1] += -1 if arc & 1 else 1
            node = graph.head[arc ^ 1]
        for edge in range(len(cost)):
            flows[unit, edge] = flow[edge]
    return flows
