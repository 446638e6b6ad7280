"""Limits hold wherever a route is chosen, and a refusal says what would do."""

import random
from itertools import product

import pytest

from sparemesh import (
    Avoid,
    DesignSettings,
    InputError,
    Layer,
    Limits,
    Protection,
    Search,
    StressSettings,
    design_paths,
    plan,
    stress_plan,
    verify,
)
from sparemesh.grooming.routing import route_for_grooming
from sparemesh.model.pipes import Grooming
from sparemesh_topologies import load_network
from tests.support.brute_force import every_routing, least_cost
from tests.support.networks import TRAP, ask, node_pairs, random_network, sketch

SCHEMES = {
    "none": {"scheme": "none"},
    "dedicated": {"scheme": "dedicated"},
    "shared": {},
    "partial": {"scheme": "partial", "fraction": 0.7},
    "dir": {"mcfp": 0},
}
# From A to Z: one slow hop, two quick ones, and three that are quicker still.
LADDER = sketch(
    "AZ AB BZ AC CD DZ",
    AZ={"delay_ms": 10},
    AB={"length": 400},
    BZ={"length": 400, "srlgs": ["duct"]},
    **{link: {"delay_ms": 1} for link in ("AC", "CD", "DZ")},
)


def timed(seed, **options):
    rng, network = random.Random(seed), random_network(seed, **options)
    links = (link.replace(delay_ms=float(rng.randint(1, 9))) for link in network.links)
    return network.replace(links=tuple(links))


def random_terms(rng, network, ends):
    ranges = {"hops": (1, 4), "delay_ms": (4, 20), "backup_hops": (2, 5)}
    ranges |= {"backup_delay_ms": (8, 25), "backup_stretch": (1, 2)}
    limits = {key: rng.randint(*ranges[key]) for key in rng.sample(sorted(ranges), 2)}
    others = [node.id for node in network.nodes if node.id not in ends]
    avoid = rng.choice([None, {"links": [rng.choice(network.links).id]}, {"nodes": others[:1]}])
    return {"limits": limits, "avoid": avoid}


def limited_network(seed, schemes, count=10, capacity=None):
    rng, network, demands = random.Random(seed), timed(seed, chords=7, capacity=capacity), []
    for number in range(count):
        ends = rng.choice(node_pairs(network))
        terms = random_terms(rng, network, ends) | {"protection": SCHEMES[rng.choice(schemes)]}
        if number and rng.random() < 0.25:
            terms["diverse_from"] = [f"d{rng.randrange(number)}"]
        demands.append(ask(ends, priority=rng.choice([0, 4]), match={"dscp": number}, **terms))
    return network.with_demands(demands)


def only(network, demand, **search):
    made = plan(network.with_demands([demand]), search=Search(**search))
    assert verify(made).ok
    return made.connections[0]


def is_allowed(network, connection):
    made = plan(network).replace(connections=(connection.replace(id="x"),))
    return {each.code for each in verify(made).violations} <= {"wrong_total"}


@pytest.mark.parametrize("seed", range(40))
def test_a_demand_is_refused_only_if_no_pair_is_within_its_limits(seed):
    rng, network = random.Random(seed), timed(seed, nodes=6, chords=3)
    ends = rng.choice(node_pairs(network))
    demand = ask(ends, id="x", **random_terms(rng, network, ends))
    exists = any(is_allowed(network, each) for each in every_routing(network, demand))
    assert (only(network, demand).status == "planned") == exists


@pytest.mark.parametrize(("scheme", "seed"), list(product(SCHEMES, range(6))))
def test_the_nearest_value_in_a_refusal_does_and_no_less_would(scheme, seed):
    network = timed(seed, chords=5)
    for ends, key in product(node_pairs(network)[:4], ("hops", "delay_ms", "backup_delay_ms")):
        demand = ask(ends, protection=SCHEMES[scheme], limits={key: 1})
        if reason := only(network, demand).reason:
            assert (reason.code, reason.limit) == ("beyond_limit", key)
            assert f"{reason.nearest:g} would do" in reason.message
            for value, status in ((reason.nearest, "planned"), (reason.nearest - 1, "blocked")):
                assert only(network, demand.replace(limits=Limits(**{key: value}))).status == status


@pytest.mark.timed
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("capacity", [None, 3])
@pytest.mark.usefixtures("brief_annealing")
def test_every_search_keeps_every_scheme_within_its_limits(seed, capacity):
    network = limited_network(seed, sorted(SCHEMES), capacity=capacity)
    searches = [Search(), Search(stretch=2, bound=True), Search(method="ssr", orders=2)]
    searches.append(Search(exact=True, time_limit=20))
    plans = [plan(network, search=search) for search in searches]
    plans.append(design_paths(network, DesignSettings(time_limit=5)))
    terms = Grooming(layers=[Layer(size=1, fixed=10, per_hop=1)])
    plans.append(route_for_grooming(network, Protection(), terms, 0))
    extras = [each.replace(id="", diverse_from=("d0",)) for each in network.demands[:3]]
    plans.append(stress_plan(plans[0], StressSettings(demands=extras)).trials[0].plan)
    for made in plans:
        assert not verify(made).violations
        assert made.totals.blocked < len(made.connections)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("stretch", [None, 1.6])
def test_a_proof_that_covers_working_paths_agrees_with_brute_force(seed, stretch):
    rng, network = random.Random(seed), timed(seed, nodes=5, chords=3, capacity=4)
    network = network.replace(links=tuple(link.replace(cost=1.0) for link in network.links))
    demands = [
        ask(ends, limits={"backup_hops": 3}, bidirectional=rng.random() < 0.5, bandwidth=size)
        for ends, size in zip(rng.sample(node_pairs(network), 3), (1, 1, 2), strict=True)
    ]
    made = plan(network.with_demands(demands), search=Search(stretch=stretch, exact=True))
    assert verify(made).ok

    def in_scope(connection):
        routings = every_routing(network, connection.as_demand())
        shortest, own = min(len(c.working[0].links) for c in routings), connection.working[0]
        for each in (each for each in routings if len(each.backup[0].links) <= 3):
            hops = len(each.working[0].links)
            is_near = hops <= stretch * shortest if stretch else hops == len(own.links)
            if is_near or each.working[0] == own:
                yield each

    options = [list(in_scope(each)) for each in made.connections if each.working]
    assert made.proof.optimal
    assert made.proof.scope.working == ("shared",)
    assert made.totals.cost == pytest.approx(least_cost(network, options))


@pytest.mark.parametrize("scheme", ["dedicated", "shared", "dir"])
@pytest.mark.parametrize(
    ("terms", "working", "backup"),
    [
        ({"limits": {"delay_ms": 5, "backup_hops": 1}}, "AB BZ", "AZ"),
        ({"limits": {"delay_ms": 3.5, "backup_delay_ms": 4}}, "AC CD DZ", "AB BZ"),
        ({"limits": {"hops": 1, "backup_stretch": 1.2}}, "AZ", "AC CD DZ"),
        ({"avoid": {"srlgs": ["duct"]}, "limits": {"hops": 2}}, "AZ", "AC CD DZ"),
        ({"avoid": {"nodes": ["B"]}, "backup_path": ["AZ"]}, "AC CD DZ", "AZ"),
    ],
)
def test_routes_by_hand(scheme, terms, working, backup):
    made = only(LADDER, ask("AZ", protection=SCHEMES[scheme], **terms))
    assert [" ".join(route.links) for route in made.working + made.backup] == [working, backup]


def test_routes_show_their_hops_and_delay_and_an_edit_is_only_warned_of():
    made = plan(LADDER.with_demands([ask("AZ")]))
    shown = made.to_data()["connections"][0]
    assert [(r["hops"], r["delay_ms"]) for r in shown["working"] + shown["backup"]] == [
        (1, 10),
        (2, 4),
    ]
    (one,) = made.connections
    edited = one.replace(working=(one.working[0].replace(delay_ms=1),))
    verdict = verify(made.replace(connections=(edited,)))
    assert (verdict.ok, [each.code for each in verdict.warnings]) == (True, ["stale_figure"])


@pytest.mark.parametrize(
    ("terms", "code", "words"),
    [
        (
            {"limits": {"hops": 1, "delay_ms": 5}},
            "beyond_limit",
            "beside limits.hops of 1; 10 would do",
        ),
        ({"limits": {"hops": 1, "backup_hops": 1}}, "beyond_limit", "; 2 would do"),
        ({"avoid": {"links": ["AZ"], "nodes": ["B"]}}, "avoided", "there are some with node B"),
        ({"working_path": ["AZ"], "backup_path": ["AZ"]}, "pinned_backup", "shares a covered risk"),
    ],
)
def test_a_refusal_names_what_is_in_the_way(terms, code, words):
    reason = only(LADDER, ask("AZ", **terms)).reason
    assert reason.code == code
    assert words in reason.message


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"working_path": ["AB", "BZ"], "limits": {"hops": 1}}, "has 2 hops, but limits.hops is 1"),
        ({"backup_path": ["AZ"], "limits": {"backup_delay_ms": 9}}, "takes 10 ms"),
        ({"working_path": ["AB", "BZ"], "avoid": {"srlgs": ["duct"]}}, "which avoid rules out"),
        ({"avoid": {"nodes": ["A"]}}, "one of its own ends"),
        ({"avoid": {"links": ["AX"]}}, "unknown link 'AX'"),
        ({"avoid": {"srlgs": ["dukt"]}}, "did you mean 'duct'"),
        ({"diverse_from": ["y"]}, "names 'y', which is no connection"),
        ({"id": "x", "diverse_from": ["x"]}, "its own id"),
        ({"priority": 8}, "priority: must be less than or equal to 7"),
    ],
)
def test_terms_that_cannot_be_meant_are_errors(terms, words):
    with pytest.raises(InputError, match=words):
        LADDER.with_demands([ask("AZ", **terms)])


def test_a_delay_limit_needs_the_delay_of_every_link():
    with pytest.raises(InputError, match="delay of link 'AB'; give it a length"):
        sketch("AB BC CA", ask("AB", limits={"delay_ms": 5}))


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"limits": Limits(hops=1, delay_ms=9)}, "beyond_limit"),
        ({"limits": Limits(backup_hops=1)}, "beyond_limit"),
        ({"limits": Limits(backup_delay_ms=3.9)}, "beyond_limit"),
        ({"limits": Limits(backup_stretch=1.3)}, "beyond_limit"),
        ({"avoid": Avoid(nodes=["B"])}, "not_avoided"),
        ({"backup_path": ("AC", "CD", "DZ")}, "pin_ignored"),
        ({"diverse_from": ("other",)}, "not_diverse"),
    ],
)
def test_the_verifier_finds_a_broken_limit(terms, code):
    made = plan(LADDER.with_demands([ask("AZ"), ask("AZ", id="other", scheme="none")]))
    first, other = made.connections
    verdict = verify(made.replace(connections=(first.replace(**terms), other)))
    assert {each.code for each in verdict.violations} == {code}


@pytest.mark.parametrize("namer", [0, 1])
def test_diverse_paths_are_found_though_the_shortest_is_a_trap(namer):
    demands = [ask("ST", id=name, scheme="none") for name in "xy"]
    demands[namer] = demands[namer].replace(diverse_from=("yx"[namer],))
    made = plan(sketch(TRAP, *demands))
    one, other = (set(each.working[0].links) for each in made.connections)
    assert one.isdisjoint(other)
    assert all(each.working_path is None for each in made.connections)


def test_best_effort_leaves_out_what_avoiding_has_made_a_bridge():
    demand = ask("AC", protection={"best_effort": True}, avoid={"links": ["AC"]})
    made = only(sketch("AB BC AC BC2"), demand)
    assert [each.id for each in made.uncovered] == ["AB"]


@pytest.mark.parametrize("make", [plan, design_paths])
def test_one_of_high_priority_is_carried_before_two_of_low(make):
    demands = [ask(ends, scheme="none", priority=7) for ends in ("AB", "BC")]
    demands.append(ask("AC", scheme="none", priority=0))
    made = make(sketch("AB BC", *demands, capacity=1))
    assert [each.status for each in made.connections] == ["blocked", "blocked", "planned"]
    assert verify(made).ok


def test_the_default_chooses_among_ties_and_the_papers_methods_do_not():
    polska = load_network("sndlib/polska").with_full_mesh()
    searches = Search(bound=True), Search(fixed_paths=True, bound=True), Search(method="sr")
    free, fixed, papers = (plan(polska, search=search) for search in searches)
    assert free.totals.working == fixed.totals.working
    assert free.proof.bound <= free.totals.spare < fixed.proof.bound
    assert [c.working for c in fixed.connections] == [c.working for c in papers.connections]
