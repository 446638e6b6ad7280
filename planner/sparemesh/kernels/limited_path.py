"""The lightest path within limits on hops and delay.

That is NP-hard, but the lightest of all paths is usually within them. Otherwise A* extends partial
paths, and drops those that can no longer meet a limit or that an earlier one beats in everything.
"""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled, compiled_in_place, inner
from sparemesh.kernels.dijkstra import (
    PathTree,
    explore,
    new_tree,
    pop,
    push,
    read_path,
    shortest_path,
)

OUT_OF_LABELS = -1
LABELS_FOR_AN_ARC = 32
_MOST_LABELS = 2**22
_WEIGHT, _HOPS, _DELAY = range(3)
_ARC, _PARENT, _RIVAL = range(3)


class Budget(NamedTuple):
    hops: float
    delay: float


class Labels(NamedTuple):
    """Each arc's delay, and memory for partial paths.

    `spent` has their weights, hops and delays, and `to_go` the least of each that is left from a
    node. `links` has their last arcs, their parents, and the one settled before at the same node.
    """

    delays: Floats
    backwards: Floats
    to_go: Floats
    spent: Floats
    links: Ints
    settled: Ints
    keys: Floats
    heap: Ints


@compiled
def new_labels(graph: Graph, delays: Floats, count: int) -> Labels:
    nodes = len(graph.start) - 1
    return Labels(
        delays,
        np.empty(len(delays)),
        np.empty((3, nodes + 1)),
        np.empty((count, 3)),
        np.empty((count, 3), np.int64),
        np.empty(nodes, np.int64),
        np.empty(count),
        np.empty(count, np.int64),
    )


@compiled
def lightest_path(
    graph: Graph, weights: Floats, source: int, target: int, delays: Floats, budget: Budget
) -> Ints:
    """The arcs of the lightest path within the budget, or none if there is no such path."""
    if budget.hops == budget.delay == np.inf:
        return shortest_path(graph, weights, source, target)
    tree, count = new_tree(graph), LABELS_FOR_AN_ARC * len(weights)
    path = np.empty(len(tree.via), np.int64)
    while True:
        labels = new_labels(graph, delays, count)
        hops = find_path(graph, weights, source, target, np.inf, budget, tree, labels, path)
        if hops != OUT_OF_LABELS:
            return path[:hops].copy()
        count *= 8
        if count > 8 * _MOST_LABELS:  # The quickest path needs far fewer labels than the lightest.
            weights, count = weights.copy(), LABELS_FOR_AN_ARC * len(weights)
            for arc in range(len(weights)):
                weights[arc] = delays[arc] if weights[arc] < np.inf else np.inf


@compiled_in_place
def find_path(
    graph: Graph,
    weights: Floats,
    source: int,
    target: int,
    limit: float,
    budget: Budget,
    tree: PathTree,
    labels: Labels,
    path: Ints,
) -> int:
    """Write a path that is lighter than `limit` into `path`. Give its hops, or 0 if there is none.

    Its weight is left in `tree.distance[target]`. After OUT_OF_LABELS that is only a lower bound.
    """
    if not explore(graph, weights, source, target, limit, tree):
        return 0
    hops, delay = read_path(graph, tree.via, source, target, path), 0.0
    for arc in path[:hops]:
        delay += labels.delays[arc]
    if hops <= budget.hops and delay <= budget.delay:
        return hops
    for measure in range(3):
        for arc in range(len(weights)):
            step = 1.0 if measure == _HOPS else labels.delays[arc]
            is_plain = measure == _WEIGHT or weights[arc] == np.inf
            labels.backwards[arc ^ 1] = weights[arc] if is_plain else step
        # The last place belongs to no node, so the search for it visits them all.
        whole = PathTree(labels.to_go[measure], tree.via, tree.heap_keys, tree.heap_nodes)
        explore(graph, labels.backwards, target, len(tree.via), np.inf, whole)
    hops, tree.distance[target] = _extend(
        graph, weights, source, target, limit, budget, labels, path
    )
    return hops


@inner
def _extend(
    graph: Graph,
    weights: Floats,
    source: int,
    target: int,
    limit: float,
    budget: Budget,
    labels: Labels,
    path: Ints,
) -> tuple[int, float]:
    spent, links, to_go = labels.spent, labels.links, labels.to_go
    for node in range(len(labels.settled)):
        labels.settled[node] = -1
    spent[0, _WEIGHT] = spent[0, _HOPS] = spent[0, _DELAY] = 0.0
    labels.keys[0], labels.heap[0], size, count = 0.0, 0, 1, 1
    while size:
        least, label = labels.keys[0], labels.heap[0]
        size -= 1
        pop(labels.keys, labels.heap, size)
        node = graph.head[links[label, _ARC]] if label else source
        weight, hops, delay = spent[label, _WEIGHT], spent[label, _HOPS], spent[label, _DELAY]
        if node == target:
            for position in range(int(hops) - 1, -1, -1):
                path[position], label = links[label, _ARC], links[label, _PARENT]
            return int(hops), weight
        if _is_beaten(labels, node, hops, delay, budget):
            continue
        links[label, _RIVAL], labels.settled[node] = labels.settled[node], label
        for position in range(graph.start[node], graph.start[node + 1]):
            arc = graph.leaving[position]
            ahead, later = graph.head[arc], delay + labels.delays[arc]
            key = weight + weights[arc] + to_go[_WEIGHT, ahead]
            is_late = later + to_go[_DELAY, ahead] > budget.delay
            if key >= limit or is_late or hops + 1 + to_go[_HOPS, ahead] > budget.hops:
                continue
            if count == len(links):
                return OUT_OF_LABELS, least
            spent[count, _WEIGHT], spent[count, _HOPS] = weight + weights[arc], hops + 1
            spent[count, _DELAY], links[count, _ARC], links[count, _PARENT] = later, arc, label
            push(labels.keys, labels.heap, size, key, count)
            size, count = size + 1, count + 1
    return 0, limit


@inner
def _is_beaten(labels: Labels, node: int, hops: float, delay: float, budget: Budget) -> bool:
    """Those that were settled at this node before are no heavier."""
    rival = labels.settled[node]
    while rival >= 0:
        has_fewer = budget.hops == np.inf or labels.spent[rival, _HOPS] <= hops
        if has_fewer and (budget.delay == np.inf or labels.spent[rival, _DELAY] <= delay):
            return True
        rival = labels.links[rival, _RIVAL]
    return False
