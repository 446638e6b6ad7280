"""What-if, double failures and availability, against sums that can be done by hand."""

import math
import random
from itertools import combinations, product

import pytest

from sparemesh import Connection, InputError, Plan, Route, plan, what_if_every
from sparemesh.model.search import Search
from sparemesh.studies.availability import Rates, availability
from sparemesh.studies.double_failures import worst_double_failures
from sparemesh.studies.what_if import what_if
from tests.support.networks import (
    ask,
    random_demands,
    random_network,
    sketch,
)
from tests.support.reliability import D1, D2, D3, FIGURE_1

FAN = "AB BZ AC CZ AD DZ"
# AB and CD work on their own links, and their backups meet on EF.
LADDER = "AB CD AE EF FB CE FD"
HOURS = 8766


def routed(ends, working, backup, **fields):
    demand = ask(ends, id=ends, bandwidth=10, **fields)
    spare = [Route(links=backup.split(), bandwidth=demand.promised_bandwidth)] if backup else []
    return Connection.planned(demand, [Route(links=working.split(), bandwidth=10)], spare)


def ladder(capacity=None, **fields):
    connections = routed("AB", "AB", "AE EF FB", **fields), routed("CD", "CD", "CE EF FD", **fields)
    return Plan(network=sketch(LADDER, capacity=capacity), connections=connections)


def fates(answer):
    return {each.id: (each.outcome, each.after, each.cause) for each in answer.connections}


def equal_rates(chance):
    return Rates(failures_per_link=chance / (1 - chance), repair_hours=HOURS)


@pytest.mark.parametrize(
    ("protection", "fate"),
    [
        ({"scheme": "none"}, ("lost", 0, "no_backup")),
        ({"scheme": "dedicated"}, ("recovered", 12, None)),
        ({"scheme": "shared"}, ("recovered", 12, None)),
        ({"scheme": "shared", "fraction": 0.25}, ("reduced", 3, "fraction")),
        ({"scheme": "partial", "fraction": 0.75}, ("reduced", 9, "fraction")),
        ({"scheme": "dir", "mcfp": 0}, ("recovered", 12, None)),
        ({"scheme": "dir", "mcfp": 1}, ("lost", 0, "unprotected_link")),
    ],
)
def test_each_scheme_keeps_what_it_promised(protection, fate):
    made = plan(sketch(FAN, ask("AZ", id="c", bandwidth=12, protection=protection)))
    answer = what_if(made, [made.connections[0].working[0].links[1]])
    assert fates(answer) == {"c": fate}
    assert (answer.stage, answer.lost_bandwidth) == ("switches", 12 - fate[1])
    assert sum(load.after for load in answer.loads) == pytest.approx(4 * fate[1])
    assert sum(route.bandwidth for route in answer.connections[0].routes) == pytest.approx(fate[1])


@pytest.mark.parametrize("within", ["capacity", "spare"])
@pytest.mark.parametrize("seed", range(4))
def test_no_covered_failure_breaks_a_promise_or_overloads_a_link(seed, within):
    network = random_network(seed, capacity=8)
    rng, schemes = random.Random(seed), ["shared", "shared", "dedicated", "partial", "dir"]
    demands = [
        ask(
            rng.sample([node.id for node in network.nodes], 2),
            scheme=scheme,
            bidirectional=rng.random() < 0.5,
            **({"fraction": rng.choice([0.5, 0.8, 1])} if scheme in ("shared", "partial") else {}),
        )
        for scheme in schemes * 4
    ]
    made, checked = plan(network.with_demands(demands), search=Search(method="sr", orders=1)), 0
    for link in made.network.links:
        answer = what_if(made, [link.id], within=within)
        assert all(each.after >= each.promised - 1e-4 for each in answer.connections)
        assert not any(load.overloaded for load in answer.loads)
        checked += answer.hit
    assert checked


def test_an_optimal_spread_is_rerouted_within_its_allocation():
    demand = ask("AE", id="c", bandwidth=12, scheme="partial", fraction=0.9)
    network = sketch("AB AC AD BC CD BE CE DE BD", demand, AB={"cost": 3}, DE={"cost": 4})
    made = plan(network, search=Search(exact=True))
    hit = [each for link in network.links for each in what_if(made, [link.id]).connections]
    assert min(each.after for each in hit) == pytest.approx(10.8, abs=1e-3)
    assert what_if(made, ["AB", "AC", "AD"]).lost == 1


def test_paths_that_share_an_allocation_carry_no_more_than_it_holds():
    connection = routed("AZ", "AB BZ", "AC CZ", scheme="partial", fraction=0.5).replace(
        backup=(), allocation={"AB": 10, "BZ": 10, "AC": 5, "CZ": 4}
    )
    answer = what_if(Plan(network=sketch(FAN), connections=[connection]), ["BZ"])
    assert fates(answer) == {"AZ": ("reduced", 4, "fraction")}
    assert {(each.link, each.after) for each in answer.loads if each.after} == {
        ("AC", 4),
        ("CZ", 4),
    }


def test_backups_contend_for_what_they_share():
    both = ["AB", "CD"]
    halved = dict.fromkeys(both, ("reduced", 5, "contention"))
    assert what_if(ladder(), both).recovered == 2
    assert fates(what_if(ladder(), both, within="spare")) == halved
    assert what_if(ladder(scheme="dedicated"), both, within="spare").recovered == 2
    tight = what_if(ladder(capacity=10), both)
    assert fates(tight) == halved
    assert [(each.link, each.after) for each in tight.loads if each.overloaded] == [("EF", 20)] * 2


def test_an_overfull_link_hurts_those_who_were_on_it_already():
    made = ladder(capacity=20)
    made = made.replace(connections=(*made.connections, routed("EF", "EF", "", scheme="none")))
    assert "EF" not in fates(what_if(made, ["AB"]))
    assert fates(what_if(made, ["AB", "CD"]))["EF"] == ("reduced", 6.666667, "contention")


def test_dir_connections_contend_for_a_channel_and_lapse_on_unprotected_links():
    made = Plan(network=FIGURE_1, connections=(D1, D2, D3))
    assert fates(what_if(made, ["DE"], within="spare")) == {
        "d3": ("lost", 0, "unprotected_link"),
        "d2": ("recovered", 10, None),
    }
    crowded = what_if(made, ["EA", "EB"], within="spare")
    assert fates(crowded) == dict.fromkeys(["d2", "d3"], ("reduced", 5, "contention"))


def test_nodes_and_risk_groups_fail_with_all_their_links():
    duct = {"srlgs": ["duct"]}
    made = ladder().replace(network=sketch(LADDER, AB=duct, EF=duct))
    assert fates(what_if(made, srlgs=["duct"])) == {"AB": ("lost", 0, "backup_cut")}
    assert fates(what_if(made, nodes=["C"])) == {"CD": ("lost", 0, "end_node")}
    assert what_if(made, ["CD"], ["E"]).dead_links == ("CD", "AE", "EF", "CE")


def test_a_network_with_no_links_or_connections_has_empty_answers():
    made = Plan.parse({"network": {"nodes": [{"id": "A"}]}, "connections": []})
    assert what_if(made, nodes=["A"]).hit == 0
    assert worst_double_failures(made).items == availability(made).items == ()


def test_bad_questions_and_broken_plans_are_named():
    with pytest.raises(InputError, match="at least one link"):
        what_if(ladder())
    with pytest.raises(InputError, match="did you mean 'AB'"):
        what_if(ladder(), ["ab"])
    with pytest.raises(InputError, match="the plan is broken"):
        what_if(ladder().replace(connections=(routed("AB", "EF", ""),)), ["AB"])
    with pytest.raises(InputError, match="'AB' has no length"):
        availability(ladder(), Rates(failures_per_km=1))
    with pytest.raises(InputError, match="unknown link 'XY'"):
        availability(ladder(), Rates(link_rates={"XY": 1}))


def test_the_worst_pairs_are_the_worst_what_ifs():
    made = plan(
        random_demands(1, random_network(1, capacity=8), 12), search=Search(method="sr", orders=1)
    )
    pairs = list(combinations([link.id for link in made.network.links], 2))
    losses = {pair: what_if(made, pair).lost_bandwidth for pair in pairs}
    worst = worst_double_failures(made, 5)
    assert (worst.pairs, worst.harmful) == (len(pairs), sum(map(bool, losses.values())))
    found = [each.lost_bandwidth for each in worst.items]
    assert found == pytest.approx(sorted(losses.values(), reverse=True)[:5], abs=1e-4)
    assert found == pytest.approx([losses[each.failed.links] for each in worst.items], abs=1e-4)
    assert worst_double_failures(ladder(), 1, ["node"]).items[0].failed.nodes == ("A", "C")


def test_availability_follows_the_textbook_and_sharing_costs_some():
    q, p = 0.01, 0.99
    alone = q * (1 - p**3)
    # Both working links are dead, and both backups alive.
    crowded = q * q * p**5
    dedicated = availability(ladder(scheme="dedicated"), equal_rates(q)).items[0]
    assert 1 - dedicated.availability == pytest.approx(alone)
    assert dedicated.contention_minutes == 0
    shared = availability(ladder(), equal_rates(q)).items[0]
    assert 1 - shared.availability == pytest.approx(alone + crowded)
    assert shared.contention_minutes == pytest.approx(crowded * HOURS * 60)
    half = availability(ladder(fraction=0.5), equal_rates(q), within="capacity").items[0]
    assert (1 - half.availability, half.full_availability) == pytest.approx((alone, p))


def test_rates_come_from_lengths_or_are_given():
    network = sketch("AB BC", AB={"length": 500}, BC={"length": 50})
    made = Plan(network=network, connections=[routed("AC", "AB BC", "", scheme="none")])
    for rates, a_year in [
        (Rates(), (1, 0.1)),
        (Rates(failures_per_link=2, failures_per_km=0.01), (7, 2.5)),
        (Rates(link_rates={"AB": 0}), (0, 0.1)),
    ]:
        expected = math.prod(HOURS / (HOURS + 12 * rate) for rate in a_year)
        assert availability(made, rates).items[0].availability == pytest.approx(expected, abs=1e-11)


def test_sampling_finds_the_downtime_that_takes_three_or_more_failures():
    ring = [a + b for a, b in zip("ABCDEFGHIJKLMN", "BCDEFGHIJKLMNA", strict=True)]
    connection = routed("AH", " ".join(ring[:7]), " ".join(ring[:6:-1]), scheme="dedicated")
    made = Plan(network=sketch(" ".join(ring)), connections=[connection])
    for q, seed in product((0.02, 0.2), (0, 1)):
        found = availability(made, equal_rates(q), seed=seed)
        assert found.sampled_probability > 0
        assert 1 - found.items[0].availability == pytest.approx((1 - (1 - q) ** 7) ** 2, rel=0.03)
    assert found == availability(made, equal_rates(q), seed=seed)


def test_priority_takes_contended_spare_but_not_from_a_promise():
    def lost(failed, **terms):
        demands = [
            ask("AZ", id=name, working_path=[link], backup_path=["AZ3"], priority=priority, **extra)
            for name, link, priority, extra in (("low", "AZ1", 7, terms), ("high", "AZ2", 0, {}))
        ]
        ducted = {"AZ1": {"srlgs": ["duct"]}, "AZ2": {"srlgs": ["duct"]}}
        made = plan(sketch("AZ1 AZ2 AZ3", *demands, capacity=1, **ducted))
        answer = what_if(made, **failed)
        assert answer.by_priority
        return [each.id for each in answer.connections if each.outcome != "recovered"]

    assert lost({"links": ["AZ1", "AZ2"]}) == ["low"]
    assert lost({"srlgs": ["duct"]}, failures=["link", "srlg"]) == ["high"]


@pytest.mark.parametrize("seed", range(6))
def test_every_failure_in_one_call_is_each_asked_alone(seed):
    network = random_demands(seed, random_network(seed, capacity=6), 14)
    made, within = plan(network), ("capacity", "spare")[seed % 2]
    made = made.replace(network=made.network.with_capacity(5))
    every = what_if_every(made, ["link", "node", "srlg"], within=within)
    groups = {group for link in network.links for group in link.srlgs}
    assert len(every.items) == len(network.links) + len(network.nodes) + len(groups)
    alone = {each.failed: what_if(made, **dict(each.failed), within=within) for each in every.items}
    for each in every.items:
        answer, stated = alone[each.failed], each.to_data()
        assert set(stated.pop("overloaded")) == {e.link for e in answer.loads if e.overloaded}
        assert stated.items() <= answer.to_data().items()
    losses = [each.lost_bandwidth for each in every.items]
    assert losses == sorted(losses, reverse=True)
    assert losses[0] > 0
    for arc, load in enumerate(every.loads):
        most = max(load.before, *(answer.loads[arc].after for answer in alone.values()))
        assert load.after == pytest.approx(most)
        assert load.overloaded == (load.after > 5.001)
        assert (alone[load.failed].loads[arc].after if load.failed else load.before) == load.after


def test_a_links_worst_load_is_what_a_plan_for_link_failures_holds_at_most():
    every = what_if_every(ladder(capacity=10))
    worst = {(e.link, e.source): (e.after, e.failed and e.failed.links) for e in every.loads}
    assert (worst["EF", "E"], worst["AB", "A"]) == ((10, ("AB",)), (10, None))
    assert not any(each.lost_bandwidth or each.overloaded for each in every.items)
