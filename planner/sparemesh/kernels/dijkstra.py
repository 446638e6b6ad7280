"""Dijkstra's algorithm on a multigraph, with its memory kept outside for reuse."""

from typing import NamedTuple

import numpy as np

from sparemesh.kernels.arrays import NONE, Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled, compiled_in_place, inner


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
        pop(keys, nodes, size)
        if reached > distance[node]:
            continue
        for position in range(start[node], start[node + 1]):
            arc = leaving[position]
            neighbour, further = head[arc], reached + weights[arc]
            if further < distance[neighbour]:
                distance[neighbour], via[neighbour] = further, arc
                push(keys, nodes, size, further, neighbour)
                size += 1
    return bool(distance[target] < limit)


@compiled_in_place
def explore_from_both_ends(
    graph: Graph,
    weights: Floats,
    source: int,
    target: int,
    limit: float,
    tree: PathTree,
    back: PathTree,
) -> bool:
    """The same in half the time on a large graph, but with another choice among equal paths."""
    for node in range(len(tree.distance)):
        tree.distance[node] = back.distance[node] = np.inf
    tree.distance[source] = tree.heap_keys[0] = back.distance[target] = back.heap_keys[0] = 0.0
    tree.heap_nodes[0], back.heap_nodes[0] = source, target
    ahead, behind, best, middle = 1, 1, limit, NONE
    while ahead and behind and tree.heap_keys[0] + back.heap_keys[0] < best:
        if ahead <= behind:
            ahead, best, middle = _advance(graph, weights, tree, back, 0, ahead, best, middle)
        else:
            behind, best, middle = _advance(graph, weights, back, tree, 1, behind, best, middle)
    while middle != NONE and middle != target:
        arc = back.via[middle] ^ 1
        further, middle = tree.distance[middle] + weights[arc], graph.head[arc]
        if further < tree.distance[middle]:
            tree.distance[middle], tree.via[middle] = further, arc
    return middle != NONE


@inner
def _advance(
    graph: Graph,
    weights: Floats,
    tree: PathTree,
    other: PathTree,
    way: int,
    size: int,
    best: float,
    middle: int,
) -> tuple[int, float, int]:
    """Settle one node. Give the heap's size, and the weight and middle of the best path so far."""
    reached, node = tree.heap_keys[0], tree.heap_nodes[0]
    size -= 1
    pop(tree.heap_keys, tree.heap_nodes, size)
    if reached > tree.distance[node]:
        return size, best, middle
    # Unsigned, which spares each look-up a test for counting from the end.
    for position in range(np.uint64(graph.start[node]), np.uint64(graph.start[node + 1])):
        arc = np.uint64(graph.leaving[position])
        neighbour, further = np.uint64(graph.head[arc]), reached + weights[arc ^ np.uint64(way)]
        if further < tree.distance[neighbour]:
            tree.distance[neighbour], tree.via[neighbour] = further, arc
            if further + other.distance[neighbour] < best:
                best, middle = further + other.distance[neighbour], graph.head[arc]
            if further + other.heap_keys[0] < best:
                push(tree.heap_keys, tree.heap_nodes, size, further, graph.head[arc])
                size += 1
    return size, best, middle


@inner
def pop(keys: Floats, nodes: Ints, last: int) -> None:
    """Fill the top of the heap, whose last entry is leaving its place."""
    last_key, hole, child = keys[last], 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if last_key <= keys[child]:
            break
        keys[hole], nodes[hole] = keys[child], nodes[child]
        hole, child = child, 2 * child + 1
    keys[hole], nodes[hole] = last_key, nodes[last]


@inner
def push(keys: Floats, nodes: Ints, hole: int, key: float, node: int) -> None:
    while hole > 0 and keys[(hole - 1) >> 1] > key:
        parent = (hole - 1) >> 1
        keys[hole], nodes[hole] = keys[parent], nodes[parent]
        hole = parent
    keys[hole], nodes[hole] = key, node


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


@inner
def weight_of(weights: Floats, path: Ints) -> float:
    total = 0.0
    for arc in path:
        total += weights[arc]
    return total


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
