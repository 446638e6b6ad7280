import pytest

from sparemesh import InputError
from sparemesh_topologies import load_network


@pytest.mark.parametrize(
    ("name", "nodes", "links", "demands"),
    [
        ("ring/8", 8, 8, 0),
        ("grid/3x4", 12, 17, 0),
        ("torus/3x4", 12, 24, 0),
        ("sndlib/polska", 12, 18, 66),
        ("topozoo/Abilene", 11, 14, 0),
        ("gabriel/25/0", 25, 40, 0),
    ],
)
def test_named_networks_have_their_known_sizes(name, nodes, links, demands):
    network = load_network(name)
    assert (len(network.nodes), len(network.links), len(network.demands)) == (nodes, links, demands)
    assert not any(demand.bidirectional for demand in network.demands)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("polska", "did you mean 'sndlib/polska'"),
        ("sndlib/germany5", "did you mean 'sndlib/germany50'"),
        ("sndlib/../sndlib/polska", "neither a file nor a named network"),
        ("ring/2", "from 3 to"),
        ("ring/x", "as in ring/8"),
        ("torus/2x9", "at least 3 rows"),
        ("grid/99999x99999", "10,000 nodes"),
    ],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        load_network(name)
