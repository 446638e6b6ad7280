"""Least-cost flow, one unit at a time, and the disjoint paths that it gives."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled, subroutine
from sparemesh.kernels.dijkstra import explore, new_tree


@compiled
def disjoint_flows(
    split_graph: Graph, weights: Floats, source: int, target: int, most: int, by_node: bool
) -> Ints:
    """Row `k` marks the arcs of the lightest `k + 1` paths that share no link, or also no node."""
    edges = len(split_graph.head) // 2
    cost, capacity = np.zeros(edges), np.full(edges, 1 if by_node else most)
    for arc in range(len(weights)):
        capacity[arc] = weights[arc] < np.inf
        cost[arc] = weights[arc] if capacity[arc] else 0.0
    return _least_cost_flows(split_graph, cost, capacity, 2 * source + 1, 2 * target, most)


@compiled
def paths_in(graph: Graph, flow: Ints, source: int, target: int) -> tuple[Ints, Ints]:
    """Take such a flow apart: path `p` is `paths[p, : hops[p]]`.

    With positive weights a least-cost flow has no cycle to step around.
    """
    start, leaving, head = graph
    left, count, degree = flow.copy(), 0, start[source + 1] - start[source]
    paths, hops = np.zeros((degree, len(start)), np.int64), np.zeros(degree, np.int64)
    for first in leaving[start[source] : start[source + 1]]:
        arc = first
        while left[arc]:
            paths[count, hops[count]], left[arc], node = arc, 0, head[arc]
            hops[count] += 1
            if node == target:
                count += 1
                break
            for onward in leaving[start[node] : start[node + 1]]:
                arc = onward if left[onward] else arc
    return paths[:count], hops[:count]


@subroutine
def _least_cost_flows(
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
