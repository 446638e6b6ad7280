import pytest

from sparemesh.capacity.topology import Topology
from sparemesh.paths.k_shortest import k_shortest_paths
from tests.support.networks import all_paths, path_cost, random_network


@pytest.mark.parametrize(("most", "limit"), [(1, 99), (7, 99), (500, 99), (500, 9.5)])
@pytest.mark.parametrize("seed", range(10))
def test_the_k_shortest_paths_equal_brute_force(seed, most, limit):
    network = random_network(seed, chords=7)
    topology, every = Topology(network), all_paths(network, "n0", "n3")
    found = [
        topology.links(p) for p in k_shortest_paths(topology, topology.cost, (0, 3), most, limit)
    ]
    assert len(set(found) & set(every)) == len(found)
    costs = sorted(cost for path in every if (cost := path_cost(network, path)) < limit)
    assert [path_cost(network, path) for path in found] == costs[:most]
