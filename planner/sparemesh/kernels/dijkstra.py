"""Dijkstra's algorithm on a multigraph, with its memory kept outside for reuse."""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled, compiled_in_place


class PathTree(NamedTuple):
    """A shortest-path tree and its heap. `via[n]` is the arc by which `n` was reached."""

    distance: Floats
    via: Ints
    heap_keys: Floats
    heap_nodes: Ints


@compiled
def new_tree(graph: Graph) -> PathTree:
    nodes, entries = len(graph.start) - 1, len(graph.head) + 2
    return PathTree(
        np.empty(nodes), np.empty(nodes, np.int64), np.empty(entries), np.empty(entries, np.int64)
    )


@compiled_in_place
def explore(
    graph: Graph, weights: Floats, source: int, target: int, limit: float, tree: PathTree
) -> bool:
    """Search until `target` is settled. Return whether it is nearer than `limit`.

    An infinite weight forbids an arc.
    """
    start, leaving, head = graph
    distance, via, keys, nodes = tree
    for node in range(len(distance)):
        distance[node] = limit
    distance[source] = 0.0
    keys[0], nodes[0], size = 0.0, source, 1
    while size > 0:
        reached, node = keys[0], nodes[0]
        if reached >= distance[target]:
            break
        size -= 1
        last_key, hole, child = keys[size], 0, 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if last_key <= keys[child]:
                break
            keys[hole], nodes[hole] = keys[child], nodes[child]
            hole, child = child, 2 * child + 1
        keys[hole], nodes[hole] = last_key, nodes[size]
        if reached > distance[node]:
            continue
        for position in range(start[node], start[node + 1]):
            arc = leaving[position]
            neighbour, further = head[arc], reached + weights[arc]
            if further < distance[neighbour]:
                distance[neighbour], via[neighbour] = further, arc
                hole = size
                size += 1
                while hole > 0 and keys[(hole - 1) >> 1] > further:
                    parent = (hole - 1) >> 1
                    keys[hole], nodes[hole] = keys[parent], nodes[parent]
                    hole = parent
                keys[hole], nodes[hole] = further, neighbour
    return bool(distance[target] < limit)


@compiled_in_place
def read_path(graph: Graph, via: Ints, source: int, target: int, path: Ints) -> int:
    """Write the arcs from source to target into `path`, and return how many there are."""
    hops, node = 0, target
    while node != source:
        hops, node = hops + 1, graph.head[via[node] ^ 1]
    node = target
    for position in range(hops - 1, -1, -1):
        path[position] = via[node]
        node = graph.head[via[node] ^ 1]
    return hops


@compiled
def shortest_path(graph: Graph, weights: Floats, source: int, target: int) -> Ints:
    """The arcs of a least-weight path, or none if there is no path."""
    tree = new_tree(graph)
    path = np.empty(len(tree.via), np.int64)
    if not explore(graph, weights, source, target, np.inf, tree):
        return path[:0].copy()
    return path[: read_path(graph, tree.via, source, target, path)].copy()


@compiled
def distances_to(graph: Graph, weights: Floats, target: int) -> Floats:
    """The least weight from each node to the target."""
    tree, nodes = new_tree(graph), len(graph.start) - 1
    backwards = np.empty(len(weights))
    for arc in range(len(weights)):
        backwards[arc ^ 1] = weights[arc]
    # The last place belongs to no node, so the search for it visits them all.
    whole = PathTree(np.empty(nodes + 1), tree.via, tree.heap_keys, tree.heap_nodes)
    explore(graph, backwards, target, nodes, np.inf, whole)
    return whole.distance[:nodes]
