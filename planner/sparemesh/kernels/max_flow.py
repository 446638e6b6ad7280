"""Maximum flows and minimum cuts with real capacities, on small graphs."""

import numpy as np

from sparemesh.kernels.arrays import Flags, Floats, Graph, Ints, Rows
from sparemesh.kernels.compiler import compiled

_TINY = 1e-12


@compiled
def _reach(graph: Graph, residual: Floats, root: int, backwards: int, via: Ints) -> Flags:
    """The nodes that `root` can reach, or with `backwards` those that can reach it."""
    seen, queue = np.zeros(len(via), np.bool_), np.empty(len(via), np.int64)
    seen[root], queue[0], taken, size = True, root, 0, 1
    while taken < size:
        node = queue[taken]
        taken += 1
        for position in range(graph.start[node], graph.start[node + 1]):
            arc = graph.leaving[position]
            head = graph.head[arc]
            if not seen[head] and residual[arc ^ backwards] > _TINY:
                seen[head], via[head], queue[size] = True, arc, head
                size += 1
    return seen


@compiled
def push_flow(graph: Graph, residual: Floats, source: int, target: int, wanted: float) -> float:
    """Send up to `wanted` by shortest augmenting paths, using up `residual`. Say how much went."""
    via, sent = np.empty(len(graph.start) - 1, np.int64), 0.0
    while sent < wanted - _TINY and _reach(graph, residual, source, 0, via)[target]:
        amount, node = wanted - sent, target
        while node != source:
            amount, node = min(amount, residual[via[node]]), graph.head[via[node] ^ 1]
        node = target
        while node != source:
            residual[via[node]] -= amount
            residual[via[node] ^ 1] += amount
            node = graph.head[via[node] ^ 1]
        sent += amount
    return sent


@compiled
def violated_cuts(
    graph: Graph, capacity: Floats, losses: Rows, needs: Floats, source: int, target: int
) -> Flags:
    """Source sides of cuts that hold less than `needs[r]` without the links `losses[r]`.

    Each cut found is then widened, so that the next flow runs into the one behind it.
    """
    nodes = len(graph.start) - 1
    sides, count = np.empty((2 * nodes, nodes), np.bool_), 0
    via, widened = np.empty(nodes, np.int64), capacity.copy()
    for case in range(len(needs)):
        while count + 2 <= len(sides):
            residual = widened.copy()
            for position in range(losses.start[case], losses.start[case + 1]):
                residual[2 * losses.items[position]] = residual[2 * losses.items[position] + 1] = 0
            if push_flow(graph, residual, source, target, needs[case]) > needs[case] - 1e-8:
                break
            near, far = (
                _reach(graph, residual, source, 0, via),
                _reach(graph, residual, target, 1, via),
            )
            for node in range(nodes):
                sides[count, node], sides[count + 1, node] = near[node], not far[node]
            count += 2
            for arc in range(len(widened)):
                tail, head = graph.head[arc ^ 1], graph.head[arc]
                if (near[tail] and not near[head]) or (far[head] and not far[tail]):
                    widened[arc] = 1.0
    return sides[:count]
