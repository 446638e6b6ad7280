import numpy as np
import pytest

from sparemesh.capacity.topology import Topology
from sparemesh.kernels.dijkstra import explore, explore_from_both_ends, new_tree, read_path
from tests.support.networks import random_network


@pytest.mark.parametrize("seed", range(10))
def test_a_search_from_both_ends_finds_as_light_a_path_as_one_from_the_source(seed):
    topology, random = Topology(random_network(seed, 30, 25)), np.random.default_rng(seed)
    graph, path = topology.graph, np.empty(30, np.int64)
    one, two, back = (new_tree(graph) for _ in range(3))
    for _ in range(60):
        weights = random.choice([0, 0, 1, 2, 7, np.inf], topology.arc_count)
        ends, limit = random.choice(30, 2, replace=False).tolist(), random.choice([3, np.inf])
        is_found = explore(graph, weights, *ends, limit, one)
        assert explore_from_both_ends(graph, weights, *ends, limit, two, back) == is_found
        if is_found:
            arcs = path[: read_path(graph, two.via, *ends, path)]
            assert weights[arcs].sum() == two.distance[ends[1]] == one.distance[ends[1]]
            topology.index.walk(*(topology.node_ids[end] for end in ends), topology.links(arcs))
