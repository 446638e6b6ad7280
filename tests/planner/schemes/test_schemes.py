from itertools import combinations

import numpy as np
import pytest

from sparemesh import Protection, plan, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.paths.disjoint import disjoint_path_sets
from sparemesh.paths.protectable import PairFinder
from sparemesh.schemes.prices import LedgerPrices
from tests.support.networks import (
    BOW_TIE,
    KITE,
    TRAP,
    all_paths,
    ask,
    node_pairs,
    path_cost,
    random_demands,
    random_network,
    sketch,
    valid_pairs,
)

KINDS = [["link"], ["node"], ["link", "node"], ["srlg"], ["link", "node", "srlg"]]


def only(network):
    made = plan(network)
    assert verify(made).violations == ()
    return made.connections[0]


@pytest.mark.parametrize("failures", KINDS, ids=",".join)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("brief_annealing")
def test_the_shortest_protectable_working_path_is_found_wherever_there_is_one(seed, failures):
    network = random_network(seed, nodes=8, chords=4, ring=seed % 2)
    network = network.with_demands(ask(ends, failures=failures) for ends in node_pairs(network))
    made = plan(network)
    assert verify(made).violations == ()
    for connection in made.connections:
        costs = [path_cost(network, working) for working, _ in valid_pairs(network, connection)]
        assert (connection.status == "planned") == bool(costs)
        if costs:
            assert path_cost(network, connection.working[0].links) == min(costs)


@pytest.mark.parametrize("failures", [["link"], ["link", "node"]], ids=",".join)
@pytest.mark.parametrize("seed", range(8))
def test_dedicated_takes_the_pair_of_least_total_cost(seed, failures):
    network = random_network(seed)
    demands = (ask(ends, scheme="dedicated", failures=failures) for ends in node_pairs(network))
    for connection in plan(network.with_demands(demands)).connections:
        pairs = valid_pairs(network, connection)
        chosen = connection.working[0].links + connection.backup[0].links
        assert path_cost(network, chosen) == min(path_cost(network, w + b) for w, b in pairs)


@pytest.mark.parametrize("seed", range(10))
def test_disjoint_path_sets_equal_brute_force(seed):
    network = random_network(seed, nodes=5, chords=5)
    topology = Topology(network)
    sets = disjoint_path_sets(topology, topology.cost, (0, 2), 4, by_node=False)
    paths = all_paths(network, "n0", "n2")
    for count in range(1, 5):
        joined = (sum(chosen, ()) for chosen in combinations(paths, count))
        costs = [path_cost(network, links) for links in joined if len(set(links)) == len(links)]
        assert (len(sets) >= count) == bool(costs)
        if costs:
            assert topology.cost[np.concatenate(sets[count - 1])].sum() == min(costs)


@pytest.mark.parametrize("tries", [0, 200])
def test_a_trap_is_avoided_even_if_the_search_runs_out(tries):
    topology, demand = Topology(sketch(TRAP)), ask("ST")
    finder = PairFinder(topology, demand, LedgerPrices(Ledger(topology), demand, set()), tries)
    routes = set(map(topology.links, finder.shortest_protectable()))
    assert routes == {("SA", "AE", "EF", "FT"), ("SC", "CD", "DB", "BT")}


def test_parallel_links_protect_each_other():
    connection = only(sketch("AB1 AB2", ask("AB", failures=["link", "node"])))
    assert {connection.working[0].links, connection.backup[0].links} == {("AB1",), ("AB2",)}


def test_a_fraction_reserves_only_that_much():
    made = plan(sketch("AB BC CA", ask("AB", bandwidth=10, fraction=0.25)))
    assert (made.totals.working, made.totals.spare) == (20, 10)


def test_a_one_way_demand_loads_one_direction():
    demands = (ask(ends, bandwidth=10, bidirectional=False, scheme="none") for ends in ("AB", "BA"))
    assert plan(sketch("AB", *demands, capacity=10)).totals.blocked == 0


DUCT = {"srlgs": ["duct"]}


@pytest.mark.parametrize(
    ("network", "code", "culprit"),
    [
        (sketch("AB BC CA CD", ask("AD")), "bridge", {"link": "CD"}),
        (sketch(BOW_TIE, ask("AE", failures=["node"])), "cut_node", {"node": "C"}),
        (sketch("AB CD", ask("AD", scheme="none")), "no_path", {}),
        (sketch(TRAP, ask("ST", working_path=["SA", "AB", "BT"])), "trap", {}),
        (
            sketch("AB BC CA", ask("AB", failures=["srlg"]), AB=DUCT, CA=DUCT),
            "shared_risk",
            {"srlg": "duct"},
        ),
        (
            sketch(
                "AB1 AB2 AB3",
                ask("AB", failures=["srlg"]),
                AB1={"srlgs": ["x", "y"]},
                AB2={"srlgs": ["y", "z"]},
                AB3={"srlgs": ["z", "x"]},
            ),
            "no_disjoint_paths",
            {},
        ),
        (
            sketch(KITE, ask("BD", bandwidth=10), capacity=10, BC={"capacity": 7}),
            "no_capacity",
            {"link": "BC", "short_by": 3},
        ),
    ],
)
def test_a_refusal_names_its_cause(network, code, culprit):
    reason = only(network).reason.to_data()
    assert reason == {"code": code, "message": reason["message"], **culprit}
    assert all(str(value) in reason["message"] for value in culprit.values())


def test_a_longer_working_path_is_taken_if_only_its_backup_has_room():
    # The second demand cannot share AC CB with the first unless it keeps off AB1.
    network = sketch(
        "AB1 AB2 AC CB",
        ask("AB", bandwidth=5, working_path=["AB1"]),
        ask("AB", bandwidth=5),
        AB1={"capacity": 10},
        AB2={"capacity": 5, "cost": 9},
        AC={"capacity": 5},
        CB={"capacity": 5},
    )
    made = plan(network)
    assert made.totals.blocked == 0
    assert verify(made).ok


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.usefixtures("brief_annealing")
def test_mixed_schemes_on_tight_links_always_verify(seed):
    made = plan(random_demands(seed, random_network(seed, nodes=9, capacity=6), 50), seed=seed)
    assert verify(made).violations == ()
    assert 0 < made.totals.blocked < 50
    assert all(each.reason for each in made.connections if each.status == "blocked")


def test_the_default_protection_fills_only_what_a_demand_leaves_unsaid():
    demands = ask("AC"), ask("BD", scheme="shared"), ask("AB", scheme="none")
    made = plan(sketch(KITE, *demands), Protection(scheme="dedicated", failures=["node", "link"]))
    assert [(each.protection.scheme, each.protection.failures) for each in made.connections] == [
        ("dedicated", ("link", "node")),
        ("shared", ("link", "node")),
        ("none", ("link",)),
    ]
