"""Yen's algorithm for the k shortest loop-free paths of a multigraph."""

import numpy as np

from sparemesh.kernels.arrays import Floats, Graph, Ints
from sparemesh.kernels.compiler import compiled
from sparemesh.kernels.dijkstra import explore, new_tree, read_path


@compiled
def shortest_paths(
    graph: Graph, weights: Floats, source: int, target: int, most: int, limit: float
) -> tuple[Ints, Ints]:
    """Up to `most` paths lighter than `limit`, lightest first: path `p` is `paths[p, : hops[p]]`.

    Lawler's form: each candidate is the best of a set of paths that share a root and shun some
    next arcs. The sets never overlap, so no path is found twice.
    """
    tree, nodes = new_tree(graph), len(graph.start) - 1
    # The first rows are the paths found; the rest are the best candidates so far.
    paths, hops = np.zeros((most, nodes), np.int64), np.zeros(most, np.int64)
    lengths, forks = np.full(most, limit), np.zeros(most, np.int64)
    open_weights = np.empty(len(weights))
    if not most or not explore(graph, weights, source, target, limit, tree):
        return paths[:0], hops[:0]
    hops[0], lengths[0] = read_path(graph, tree.via, source, target, paths[0]), 0.0
    for found in range(most):
        if not hops[found]:
            return paths[:found], hops[:found]
        for arc in range(len(weights)):
            open_weights[arc] = weights[arc]
        node, root_length = source, 0.0
        for fork in range(hops[found] if found + 1 < most else 0):
            if fork >= forks[found]:
                _shun_known_turns(paths, hops, found, fork, open_weights)
                if explore(graph, open_weights, node, target, lengths[-1] - root_length, tree):
                    length = root_length + tree.distance[target]
                    place = _make_place(paths, hops, lengths, forks, found, length)
                    for position in range(fork):
                        paths[place, position] = paths[found, position]
                    hops[place] = fork + read_path(
                        graph, tree.via, node, target, paths[place, fork:]
                    )
                    lengths[place], forks[place] = length, fork
            for position in range(graph.start[node], graph.start[node + 1]):
                open_weights[graph.leaving[position] ^ 1] = np.inf
            root_length += weights[paths[found, fork]]
            node = graph.head[paths[found, fork]]
    return paths, hops


@compiled
def _shun_known_turns(paths: Ints, hops: Ints, found: int, fork: int, weights: Floats) -> None:
    for earlier in range(found + 1):
        same = 0
        while same < fork and paths[earlier, same] == paths[found, same]:
            same += 1
        if same == fork and hops[earlier] > fork:
            weights[paths[earlier, fork]] = np.inf


@compiled
def _make_place(
    paths: Ints, hops: Ints, lengths: Floats, forks: Ints, found: int, length: float
) -> int:
    """Push longer candidates down a row, and the longest off the end."""
    place = len(hops) - 1
    while place > found + 1 and lengths[place - 1] > length:
        for position in range(hops[place - 1]):
            paths[place, position] = paths[place - 1, position]
        hops[place], lengths[place] = hops[place - 1], lengths[place - 1]
        forks[place] = forks[place - 1]
        place -= 1
    return place
