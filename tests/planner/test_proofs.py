"""What plans, designs and stress tests claim, against brute force on small random networks."""

import random
from itertools import combinations, product

import pytest

from sparemesh import (
    Connection,
    DesignSettings,
    Layer,
    Plan,
    Protection,
    Search,
    StressSettings,
    design_paths,
    groom,
    plan,
    stress_plan,
    verify,
)
from sparemesh.capacity.topology import Topology
from sparemesh.design import widening
from sparemesh.design.candidates import PathSets
from sparemesh_topologies import load_network
from tests.support.brute_force import every_routing, least_cost, most_that_fit
from tests.support.networks import KITE, all_paths, ask, random_demand, random_network, sketch

METHODS = ("separate", "balanced", "joint", "weighted")
HASTY = {"method": "sr", "orders": 1}


def instance(seed, count=4, capacity=None, nodes=5, chords=3):
    rng = random.Random(seed)
    network = random_network(seed, nodes=nodes, chords=chords, capacity=capacity, srlgs=1)
    sizes = [0.7, 1, 2, 2.5] if seed % 2 else [1, 2]
    demands = (random_demand(rng, network, bandwidth=rng.choice(sizes)) for _ in range(count))
    return network.with_demands(demands)


def sound(made):
    verdict = verify(Plan.parse(made.to_data()))
    assert verdict.violations == ()
    assert "stale_proof" not in {each.code for each in verdict.warnings}
    return made


def carried(made):
    return [each for each in made.connections if each.status == "planned"]


def on_its_working_path(made, connection):
    return every_routing(made.network, connection, connection.working[0].links)


def assert_true_of(proof, optimum):
    optimum = round(optimum, 6)
    assert proof.bound <= optimum * (1 + 1e-6) <= proof.value * (1 + 2e-6)
    assert not proof.optimal or proof.value == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("seed", range(24))
def test_a_plans_bound_holds_for_all_backups_and_exact_reaches_it(seed):
    network = instance(seed, count=6, capacity=[None, 3, 4.5][seed % 3])
    if seed % 4 == 0:
        first = network.demands[0]
        pin = all_paths(network, first.source, first.target)[0]
        one_plus_q = Protection(scheme="partial", fraction=0.5)
        pinned = first.replace(working_path=pin, protection=one_plus_q)
        network = network.with_demands([pinned, *network.demands[1:]])
    for search in (Search(**HASTY, bound=True), Search(**HASTY, exact=True)):
        made = sound(plan(network, search=search))
        least = least_cost(network, [on_its_working_path(made, each) for each in carried(made)])
        assert (made.proof.objective, made.proof.scope.working) == ("spare_cost", ())
        assert_true_of(made.proof, least - (made.totals.cost - made.proof.value))
    assert made.proof.optimal


def test_exact_moves_a_dedicated_backup_out_of_anothers_way():
    demands = (ask("AB", scheme="dedicated", bandwidth=n, working_path=["AB"]) for n in (1, 2))
    network = sketch("AB AB2 AB3", *demands, AB2={"capacity": 2}, AB3={"cost": 5})
    made = sound(plan(network, search=Search(exact=True)))
    assert (made.proof.value, made.proof.optimal) == (2 * (2 + 5), True)
    assert made.proof.scope.backups == ("dedicated",)


def test_a_demand_is_not_left_blocked_in_the_room_that_exact_saves():
    pinned = (ask("AB", scheme="dedicated", bandwidth=n, working_path=["AB"]) for n in (1, 2))
    late = ask("AB", scheme="none", bandwidth=2, working_path=["AB3"])
    links = {"AB2": {"capacity": 2}, "AB3": {"capacity": 3, "cost": 5}}
    network = sketch("AB AB2 AB3", *pinned, late, **links)
    made = sound(plan(network, search=Search(**HASTY, exact=True)))
    assert (plan(network, search=Search(**HASTY)).totals.blocked, made.totals.blocked) == (1, 0)
    assert (made.proof.value, made.proof.optimal) == (2 * (2 + 5), True)


def dir_routings(made, connection):
    """Each backup, choice of unprotected links and channel that the verifier might accept."""
    (working,) = connection.working
    yield connection.without_backup()
    subsets = (s for n in range(len(working.links)) for s in combinations(working.links, n))
    for routed, unprotected, channel in product(
        on_its_working_path(made, connection), subsets, range(2)
    ):
        yield connection.replace(
            backup=routed.backup, unprotected=unprotected, backup_channel=10 + channel
        )


def least_verified(made, options):
    """The least cost of a sound plan, with options that are unsound alone dropped first."""

    def verdict(connections):
        return verify(Plan.model_construct(network=made.network, connections=tuple(connections)))

    alone = ([each for each in some if verdict([each]).ok] for some in options)
    return min(each.totals.cost for each in map(verdict, product(*alone)) if each.ok)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_for_the_backups_of_scheme_dir(seed):
    rng, network = random.Random(seed), instance(seed, 1, [None, 4][seed % 2], nodes=4, chords=2)
    ends = ([node.id for node in rng.sample(network.nodes, 2)] for _ in range(2))
    risky = [ask(pair, protection={"mcfp": rng.choice([0, 0, 0.2])}) for pair in ends]
    made = sound(plan(network.with_demands([*risky, *network.demands]), search=Search(exact=True)))
    options = [
        list(dir_routings(made, each))
        if each.protection.scheme == "dir"
        else on_its_working_path(made, each)
        for each in carried(made)
    ]
    working_cost = made.totals.cost - made.proof.value
    assert_true_of(made.proof, least_verified(made, options) - working_cost)


def test_dir_is_not_called_optimal_where_shared_backups_need_less():
    polska = load_network("sndlib/polska").with_full_mesh()
    made = sound(plan(polska, Protection(scheme="dir"), search=Search(exact=True)))
    pinned = (ask((c.source, c.target), working_path=c.working[0].links) for c in made.connections)
    pooled = plan(polska.with_demands(pinned)).totals.spare
    assert 0.9 * pooled < made.proof.bound <= pooled <= made.proof.value
    assert made.proof.optimal == (made.proof.value == made.proof.bound)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_when_a_partial_connection_makes_way(seed):
    network = instance(seed, count=3, capacity=3, nodes=4)
    spread = ask(("n0", "n2"), id="spread", scheme="partial", fraction=0.5, bandwidth=2)
    made = sound(plan(network.with_demands([spread, *network.demands]), search=Search(exact=True)))
    halves = [each.replace(bandwidth=1.0) for each in every_routing(network, spread)]
    # For q = 1/2, half on each of two disjoint paths is a plan, though not every plan.
    splits = [
        Connection.planned(spread, [r.replace(bandwidth=1.0) for r in c.working + c.backup])
        for c in halves
    ]
    options = [splits, *(on_its_working_path(made, each) for each in carried(made)[1:])]
    assert (made.proof.objective, made.proof.scope.working[-1]) == ("cost", "partial")
    assert made.proof.bound <= least_cost(network, options) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_a_design_blocks_the_fewest_that_any_paths_allow(seed):
    network = instance(seed, capacity=2)
    made = sound(design_paths(network, DesignSettings(method=METHODS[seed % 4])))
    options = [every_routing(network, each) for each in network.demands]
    assert len(carried(made)) == most_that_fit(network, [], options)
    assert made.proof.optimal
    assert ("blocked" in made.proof.scope.given) == bool(made.totals.blocked)


@pytest.mark.parametrize("seed", range(10))
def test_with_too_many_paths_to_try_a_design_claims_no_more_than_it_knows(seed, monkeypatch):
    monkeypatch.setattr(widening, "MOST_PAIRS", 0)
    network = instance(seed, capacity=2)
    made = sound(design_paths(network, DesignSettings(method=METHODS[seed % 4])))
    most = most_that_fit(network, [], [every_routing(network, d) for d in network.demands])
    if made.proof.objective == "blocked":
        assert made.proof.bound <= len(network.demands) - most
        assert not made.proof.optimal
        assert "no choice of paths" not in str(made.to_data())
    else:
        assert len(carried(made)) == most


@pytest.mark.parametrize("seed", range(8))
def test_a_designs_cost_is_the_least_among_its_candidates(seed):
    network = instance(seed)
    made = sound(design_paths(network, DesignSettings(method="joint")))
    paths = PathSets(Topology(network))
    options = [[c, *(each.connection for each in paths.candidates(c))] for c in carried(made)]
    assert (made.proof.objective, made.proof.scope.paths) == ("cost", "candidates")
    assert_true_of(made.proof, least_cost(network, options))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_design_with_no_time_states_figures_that_verify(seed, method):
    network = instance(seed, count=8, capacity=[4, 30][seed % 2])
    assert sound(design_paths(network, DesignSettings(method=method, time_limit=0))).proof.scope


@pytest.mark.parametrize("most_pairs", [0, widening.MOST_PAIRS])
@pytest.mark.parametrize("seed", range(10))
def test_no_more_extra_demands_fit_than_the_bound_of_stress(seed, most_pairs, monkeypatch):
    monkeypatch.setattr(widening, "MOST_PAIRS", most_pairs)
    network = instance(seed, count=5, capacity=2.5)
    made, extras = plan(network.with_demands(network.demands[:2])), network.demands[2:]
    growth = stress_plan(made, StressSettings(demands=extras))
    kept = [on_its_working_path(made, each) for each in carried(made)]
    most = most_that_fit(network, kept, [every_routing(network, each) for each in extras])
    (trial,) = growth.trials
    assert trial.carried == len(carried(sound(trial.plan))) - len(kept) <= most <= trial.bound
    assert growth.optimal == (trial.carried == trial.bound) >= bool(most_pairs)


def test_stress_finds_a_path_that_is_in_no_path_set():
    full = ask("BT", scheme="none", bandwidth=5)
    made = plan(sketch("SB BT BX XT SC CT", full, capacity=5))
    growth = stress_plan(made, StressSettings(demands=(ask("ST"),)))
    assert (growth.carried, growth.optimal) == (1, True)


@pytest.mark.parametrize("protection", [{"mcfp": 0.2}, {"scheme": "partial", "fraction": 0.6}])
def test_random_extras_are_like_the_plans_own_whatever_its_scheme(protection):
    made = plan(sketch(KITE, capacity=8).with_full_mesh(), Protection(**protection))
    growth = stress_plan(made, StressSettings(extra=30))
    grown = sound(growth.trials[0].plan)
    assert {each.protection for each in grown.connections} == {Protection(**protection)}
    assert 0 < growth.carried < 30 == growth.trials[0].bound
    assert not growth.optimal
    assert growth.bottlenecks[0].refused


def test_grooming_counts_the_least_residual_again():
    made = design_paths(sketch(KITE, ask("AC"), capacity=8))
    widened = made.replace(network=made.network.with_capacity(12))
    groomed = sound(groom(widened, [Layer(size=4, fixed=10, per_hop=1)]))
    assert groomed.totals.min_residual == made.totals.min_residual + 4


def scaled(network, factor):
    return network.replace(links=tuple(e.replace(cost=e.cost * factor) for e in network.links))


def everything(network, factor):
    network = scaled(network, factor)
    routed = plan(network, search=Search(exact=True, stretch=1.5))
    roomy = routed.replace(network=routed.network.with_capacity(100))
    layer = Layer(size=4, fixed=7 * factor, per_hop=2 * factor)
    return routed, design_paths(network), groom(roomy, [layer], method="ilp")


@pytest.mark.parametrize("seed", [0, 3])
def test_the_scale_of_costs_changes_no_plan(seed):
    network = instance(seed, count=5, capacity=[None, 5][seed % 2])
    others = [ask(("n0", "n2"), scheme="partial", fraction=0.8), ask(("n1", "n3"), scheme="dir")]
    network = network.with_demands([*network.demands, *others])
    if seed > 1:
        rng = random.Random(seed)
        uneven = (link.replace(cost=rng.uniform(1, 5)) for link in network.links)
        network = network.replace(links=tuple(uneven))
    usual = everything(network, 1)
    for factor in (0.37e-6, 1e9):
        for made, expected in zip(everything(network, factor), usual, strict=True):
            assert [(c.working, c.backup) for c in sound(made).connections] == [
                (c.working, c.backup) for c in expected.connections
            ]
            assert made.pipes == expected.pipes
            assert made.totals.cost == pytest.approx(expected.totals.cost * factor, 1e-6, 0)
            assert made.proof.gap == pytest.approx(expected.proof.gap, abs=1e-5)


@pytest.mark.parametrize("costs", [(1e-6, 3e-6, 1e9), (1e-9, 2e-9, 1e12)])
@pytest.mark.parametrize("seed", range(6))
def test_costs_far_apart_in_one_network_still_give_the_optimum(seed, costs):
    rng, network = random.Random(seed), instance(seed, capacity=[None, 6][seed % 2])
    network = network.replace(links=tuple(e.replace(cost=rng.choice(costs)) for e in network.links))
    made = sound(plan(network, search=Search(**HASTY, exact=True)))
    options = [on_its_working_path(made, each) for each in carried(made)]
    assert made.proof.optimal
    assert made.totals.cost == pytest.approx(least_cost(network, options), 2e-6, 0)
    assert sound(design_paths(network, DesignSettings(method="joint"))).proof.optimal
