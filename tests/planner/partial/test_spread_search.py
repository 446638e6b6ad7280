"""The partial scheme returns only spreads that the switches can keep, and cheap ones."""

import random

import pytest

from sparemesh import plan, verify, what_if
from sparemesh.capacity.topology import Topology
from sparemesh.schemes.switchable import obstacle
from sparemesh_topologies import load_network
from tests.support.networks import ask, node_pairs, path_cost, random_network, sketch, valid_pairs


def partial(ends, fraction, **fields):
    return ask(ends, scheme="partial", fraction=fraction, **{"bidirectional": False} | fields)


def holding_plan(network):
    made, topology = plan(network), Topology(network)
    assert verify(made).violations == verify(made).warnings == ()
    assert not any(obstacle(each, topology) for each in made.connections if each.working)
    return made


def test_traffic_never_falls_back_on_a_path_that_dies_with_it():
    # The two thin links are in one duct, so only the thick one may hold spare.
    thin = {"capacity": 5, "srlgs": ["duct"]}
    demand = partial("ST", 1, bandwidth=10, failures=["link", "srlg"])
    made = holding_plan(sketch("ST1 ST2 ST3", demand, ST1=thin, ST2=thin, ST3={"cost": 3}))
    assert made.connections[0].allocation == pytest.approx({"ST1": 5, "ST2": 5, "ST3": 10})
    assert what_if(made, srlgs=["duct"]).connections[0].after == 10


@pytest.mark.parametrize(("capacity", "blocked"), [(None, 0), (1 / 7, 0), (1 / 9, 1)])
def test_no_more_paths_are_used_than_the_switches_can_tell_apart(capacity, blocked):
    links = " ".join(f"ST{number}" for number in range(11))
    made = holding_plan(sketch(links, partial("ST", 1, bandwidth=0.99), capacity=capacity))
    assert (made.totals.blocked, len(made.connections[0].working)) == (blocked, 8 * (not blocked))


def test_groups_that_defeat_every_pair_of_paths_are_survived_on_three():
    groups = {
        "ST1": {"srlgs": ["a", "b"]},
        "ST2": {"srlgs": ["b", "c"]},
        "ST3": {"srlgs": ["a", "c"]},
    }
    made = holding_plan(sketch("ST1 ST2 ST3", partial("ST", 0.3, failures=["srlg"]), **groups))
    assert made.totals.cost == pytest.approx(1, abs=1e-5)


def test_paths_that_cross_a_link_in_opposite_directions_do_not_add_up_on_it():
    # Each group leaves one path, and those two cross AB in opposite directions.
    groups = {"SA": ["x"], "BT": ["x"], "SB": ["y"], "AT": ["y"]}
    demand = partial("ST", 0.5, bandwidth=4, failures=["srlg"])
    extras = {link: {"srlgs": names} for link, names in groups.items()}
    made = holding_plan(sketch("SA SB AB AT BT", demand, capacity=2, **extras))
    assert made.connections[0].allocation["AB"] == pytest.approx(2)
    assert [what_if(made, srlgs=[name]).connections[0].after for name in "xy"] == [2, 2]
    assert what_if(made, ["SA"]).connections[0].routes[0].links == ("SB", "AB", "AT")


@pytest.mark.parametrize("seed", range(25))
def test_with_risk_groups_it_costs_no_more_than_the_best_pair_of_paths(seed):
    network = random_network(seed, nodes=6, chords=5, srlgs=3)
    fraction = random.Random(seed).choice([0.3, 0.5, 0.8, 1])
    demand = partial(("n0", "n3"), fraction, failures=["link", "srlg"])
    made = holding_plan(network.with_demands([demand]))
    pairs = [
        max(fraction, 1 - fraction) * path_cost(network, one) + fraction * path_cost(network, other)
        for one, other in valid_pairs(network, demand)
    ]
    assert not pairs or 0 < made.totals.cost <= min(pairs) + 1e-5


def test_a_tight_network_gets_only_spreads_that_hold():
    network = load_network("sndlib/polska").with_capacity(1500)
    demands = (partial((d.source, d.target), 1, bandwidth=d.bandwidth) for d in network.demands)
    assert 0 < holding_plan(network.with_demands(demands)).totals.blocked < len(network.demands) / 2


@pytest.mark.parametrize("failures", [["link"], ["link", "node"]])
@pytest.mark.parametrize("seed", range(4))
def test_the_papers_spreads_hold_in_the_switches_for_every_fraction(seed, failures):
    network = random_network(seed, nodes=6, chords=14, srlgs=0)
    demands = (
        ask(ends, scheme="partial", fraction=q, failures=failures, match={"dscp": number})
        for ends in node_pairs(network)
        for number, q in enumerate([0.2, 0.5, 0.51, 2 / 3, 0.7, 0.75, 0.9, 1])
    )
    made = plan(network.with_demands(demands))
    found = verify(made)
    assert (made.totals.blocked, found.violations, found.warnings) == (0, (), ())
    assert max(len(each.working) for each in made.connections) > 2
