"""Designs against brute force, whose loads are counted by the verifier."""

import random
from itertools import combinations, product

import pytest

from sparemesh import InputError, Plan, verify
from sparemesh.capacity.topology import Topology
from sparemesh.design.candidates import PathSets
from sparemesh.design.growth import StressSettings, stress_plan
from sparemesh.design.methods import design_paths, redesign_paths
from sparemesh.design.settings import DesignSettings
from sparemesh.verifier.replay import Replay
from sparemesh.verifier.residual import check_min_residual
from sparemesh_topologies import load_network
from tests.support.brute_force import every_routing, most_that_fit
from tests.support.networks import (
    BOW_TIE,
    KITE,
    TRAP,
    all_paths,
    ask,
    path_cost,
    random_demand,
    random_network,
    sketch,
    valid_pairs,
)

METHODS = ("separate", "balanced", "joint", "weighted")
THETA = "AB BZ AC CZ AD DE EZ"


def replayed(plan):
    replay = Replay(plan)
    list(replay.check_routes()), list(replay.check_failures())
    return replay


def design(network, method="joint", **settings):
    made = design_paths(network, DesignSettings(method=method, **settings))
    assert verify(made).violations == ()
    assert not list(check_min_residual(replayed(made)))
    return made


def merit(network, connections, weights=None):
    """The smallest weighted residual and the negated cost; None if a link is overbooked."""
    replay = replayed(Plan.model_construct(network=network, connections=tuple(connections)))
    if list(replay.check_capacities()):
        return None
    residuals = [
        (weights or {}).get(link.id, 1)
        * (
            link.capacity
            - replay.working[link.id, end]
            - replay.dedicated[link.id, end]
            - replay.worst_extra.get((link.id, end), (0,))[0]
        )
        for link in network.links
        for end in (link.source, link.target)
    ]
    return round(min(residuals), 4), -round(replay.totals().cost, 3)


def best(network, options, weights=None, balance=True):
    merits = filter(None, (merit(network, choice, weights) for choice in product(*options)))
    return max(merits, key=lambda each: each if balance else each[1], default=None)


def pairs_of(network, demands):
    paths = PathSets(Topology(network))
    return [[each.connection for each in paths.candidates(demand)] for demand in demands]


def instance(seed, count=4, capacity=12):
    """Even seeds give the paper's kind of demand, and odd ones every kind."""
    rng = random.Random(seed)
    network = random_network(seed, nodes=5, chords=2, capacity=capacity, srlgs=1)
    plain = {"scheme": "shared", "failures": ["link"], "fraction": 1, "bidirectional": True}
    demands = []
    while len(demands) < count:
        demand = random_demand(rng, network, id=f"d{len(demands)}")
        if seed % 2 == 0:
            ends = demand.source, demand.target
            demand = ask(ends, id=demand.id, bandwidth=rng.randint(1, 3), **plain)
        if pairs_of(network, [demand])[0]:
            demands.append(demand)
    return network.with_demands(demands)


@pytest.mark.parametrize("seed", range(6))
def test_a_path_set_is_the_largest_disjoint_one_at_least_length(seed):
    network = random_network(seed, nodes=6, chords=4)
    topology = Topology(network)
    found = [topology.links(path) for path in PathSets(topology).disjoint(ask(("n0", "n3")))]

    def rank(paths):
        return len(paths), -sum(path_cost(network, path) for path in paths)

    def is_disjoint(paths):
        return len(set().union(*paths)) == sum(map(len, paths))

    paths = all_paths(network, "n0", "n3")
    sets = (each for size in range(1, len(found) + 2) for each in combinations(paths, size))
    assert is_disjoint(found)
    assert rank(found) == max(map(rank, filter(is_disjoint, sets)))


def test_enough_extra_paths_give_every_valid_pair():
    network, demand = random_network(3, nodes=5, chords=3), ask(("n0", "n2"), id="x")
    found = PathSets(Topology(network), extra_paths=50).candidates(demand)
    pairs = [(each.working[0].links, each.backup[0].links) for each, _ in found]
    assert sorted(pairs) == sorted(valid_pairs(network, demand))


@pytest.mark.parametrize("seed", range(10))
def test_joint_and_weighted_equal_brute_force(seed):
    network, rng = instance(seed), random.Random(seed)
    options = pairs_of(network, network.demands)
    weights = {link.id: rng.choice([0.5, 1, 1.7, 3]) for link in network.links}
    assert merit(network, design(network).connections) == best(network, options)
    made = design(network, "weighted", weights=weights)
    assert merit(network, made.connections, weights) == best(network, options, weights)
    assert made.proof.optimal


@pytest.mark.parametrize("method", ["separate", "balanced"])
@pytest.mark.parametrize("seed", range(10))
def test_each_step_of_the_separate_methods_equals_brute_force(seed, method):
    network, balance = instance(seed, count=5, capacity=15), method == "balanced"
    options, made = pairs_of(network, network.demands), design(network, method)
    counted = slice(0 if balance else 1, 2)

    def bare(connections):
        return list(dict.fromkeys(each.replace(backup=()) for each in connections))

    workings = best(network, map(bare, options), balance=balance)
    assert merit(network, bare(made.connections))[counted] == workings[counted]
    backups = [
        [each for each in pairs if each.working == chosen.working]
        for pairs, chosen in zip(options, made.connections, strict=True)
    ]
    optimum = best(network, backups, balance=balance)
    assert merit(network, made.connections)[counted] == optimum[counted]


def most_carried(network, required, optional):
    choices = product(*required, *([*pairs, None] for pairs in optional))
    routed = ([each for each in choice if each] for choice in choices)
    return next(len(each) for each in sorted(routed, key=len)[::-1] if merit(network, each))


@pytest.mark.parametrize("seed", range(6))
def test_a_tight_network_blocks_no_more_than_it_must(seed):
    network = instance(seed, capacity=3.5)
    carried = len(network.demands) - design(network).totals.blocked
    assert carried >= most_carried(network, [], pairs_of(network, network.demands))


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_design_names_the_demands_and_the_links(method):
    demands = [ask("AC", id=name, bandwidth=size) for name, size in (("x", 4), ("y", 4), ("z", 7))]
    made = design(sketch("AB BC CD DA", *demands, capacity=8), method)
    (reason,) = (each.reason for each in made.connections if each.reason)
    assert (reason.code, made.connections[2].status) == ("no_capacity", "blocked")
    assert f"link {reason.link} from" in reason.message
    assert "held by x, y" in reason.message
    assert reason.short_by == 7


def test_a_demand_that_the_shape_forbids_is_blocked_and_the_rest_designed():
    made = design(sketch(BOW_TIE, ask("AE", failures=["node"]), ask("AE"), capacity=5))
    assert made.connections[0].reason.node == "C"
    assert made.totals.blocked == 1


def test_pins_traps_risk_groups_and_paths_outside_the_set():
    made = design(sketch(KITE, ask("BD", working_path=["BC", "CD"]), capacity=5))
    assert made.connections[0].working[0].links == ("BC", "CD")
    assert design(sketch(TRAP, ask("ST"), capacity=1)).totals.blocked == 0
    duct = {"srlgs": ["duct"]}
    risky = sketch(
        "AB AB2 BZ BZ2 AC CB", ask("AZ", failures=["srlg"]), AB=duct, AB2=duct, capacity=1
    )
    assert design(risky).totals.blocked == 0
    wide = {"capacity": 2}
    bare = [ask("AZ", scheme="none")] * 2
    assert design(sketch("AB BZ AC CB", *bare, BZ=wide, capacity=1)).totals.blocked == 0


def test_a_few_bits_too_many_do_not_slip_through_the_solvers_tolerance():
    sizes = (500_000.000001, 500_000, 400_000)
    demands = [ask("AB", bandwidth=size, scheme="none") for size in sizes]
    assert design(sketch("AB", *demands[:2], capacity=1e6)).totals.blocked == 1
    assert design(sketch("AB", *demands, capacity=1e6)).totals.blocked == 1


def test_a_light_link_is_kept_empty_and_weights_are_checked():
    network = sketch(THETA, ask("AZ"), ask("AZ"), capacity=10)
    made = design(network, "weighted", weights={"AB": 0.1})
    assert not any("AB" in r.links for c in made.connections for r in c.working + c.backup)
    with pytest.raises(InputError, match="unknown link 'AX'"):
        design(network, "weighted", weights={"AX": 1})
    with pytest.raises(InputError, match="takes no weights"):
        DesignSettings.parse({"method": "joint", "weights": {}})


def test_estimated_weights_keep_most_room_where_most_is_used():
    busy = [ask("AB", bandwidth=4, scheme="none", working_path=["AB"])]
    network = sketch(
        "AB BZ AC CZ", *busy, ask("AZ", scheme="none"), capacity=6, AB={"capacity": 11}
    )
    assert design(network, "joint").connections[1].working[0].links == ("AB", "BZ")
    assert design(network, "weighted").connections[1].working[0].links == ("AC", "CZ")


@pytest.mark.parametrize("method", METHODS)
def test_no_time_still_gives_a_sound_plan_with_an_honest_gap(method):
    network = load_network("sndlib/polska").with_full_mesh().with_capacity(40)
    made = design(network, method, time_limit=0)
    assert made.totals.blocked == 0
    assert not made.proof.optimal


def test_a_larger_design_is_repeatable_and_a_redesign_of_it_loses_nothing():
    network = load_network("sndlib/polska").with_full_mesh().with_capacity(40)
    network = network.with_demands(network.demands[::2])
    made = design(network, seed=3)
    assert made.proof.gap <= 0.01
    assert design(network, seed=3) == made
    again = redesign_paths(made, DesignSettings(method="joint"))
    assert merit(network, again.connections) >= merit(network, made.connections)


def test_without_capacities_the_cost_alone_is_designed():
    made = design(sketch(KITE).with_full_mesh(), "weighted")
    assert made.totals.min_residual is None
    assert made.proof.optimal
    assert design(sketch(KITE, capacity=3)).totals.min_residual == 3


def test_the_verifier_catches_a_false_residual():
    made = design(sketch(KITE, ask("AC"), capacity=5))
    boastful = made.replace(totals=made.totals.replace(min_residual=4.01))
    (violation,) = check_min_residual(replayed(boastful))
    assert violation.message == "totals.min_residual is 4.01, but the routes give 4"


@pytest.mark.parametrize("seed", range(8))
def test_stress_equals_brute_force_and_moves_no_working_path(seed):
    network = instance(seed, count=6, capacity=4)
    made = design(network.with_demands(network.demands[:3]), "separate")
    extras = network.demands[3:]
    (trial,) = stress_plan(made, StressSettings(demands=extras)).trials
    assert verify(trial.plan).ok
    routed = [each for each in made.connections if each.status == "planned"]
    assert [c.working for c in trial.plan.connections[: len(routed)]] == [c.working for c in routed]
    kept = [every_routing(network, each, each.working[0].links) for each in routed]
    most = most_that_fit(network, kept, [every_routing(network, each) for each in extras])
    assert trial.carried == trial.bound == most


def test_stress_moves_a_backup_to_make_room_and_names_the_link_that_runs_out():
    made = design(sketch(THETA, ask("AZ", working_path=["AB", "BZ"]), capacity=1), "separate")
    assert made.connections[0].backup[0].links == ("AC", "CZ")
    extras = (ask("AC", scheme="none", working_path=["AC"]),) * 2
    growth = stress_plan(made, StressSettings(demands=extras))
    assert growth.carried == 1
    assert growth.trials[0].plan.connections[0].backup[0].links == ("AD", "DE", "EZ")
    assert growth.bottlenecks[0].to_data() == {"link": "AC", "refused": 1, "residual": 0}


def test_random_stress_follows_its_seed_and_refuses_an_unsound_plan():
    made = design(sketch(KITE, capacity=7).with_full_mesh())
    one, again, other = (
        stress_plan(made, StressSettings(extra=8, trials=2, sizes=(1, 2), seed=seed))
        for seed in (1, 1, 2)
    )
    assert one.to_data() == again.to_data() != other.to_data()
    assert 0 < one.carried < 8
    with pytest.raises(InputError, match="fails verification"):
        stress_plan(made.replace(network=made.network.with_capacity(1)))


def test_a_dir_demand_is_held_fixed_and_counted():
    dir_demand = ask("AC", id="fixed", protection={"scheme": "dir", "mcfp": 0})
    channels = {name: {"channels": 4} for name in KITE.split()}
    network = sketch(KITE, dir_demand, ask("BD"), ask("AC"), capacity=8, **channels)
    made = design(network, "weighted")
    assert made.totals.blocked == 0
    assert redesign_paths(made, DesignSettings()).connections[0] == made.connections[0]
    (trial,) = stress_plan(made, StressSettings(extra=12)).trials
    assert trial.plan.connections[0] == made.connections[0]
    assert verify(trial.plan).ok
    (trial,) = stress_plan(made, StressSettings(demands=(dir_demand,))).trials
    assert trial.plan.connections[-1].protection == made.connections[0].protection
    assert verify(trial.plan).ok
