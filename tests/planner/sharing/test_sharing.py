"""The searches for less spare, held against brute force that is priced by the verifier."""

import json
import random
from itertools import product

import pytest

from sparemesh import Connection, InputError, Protection, Route, Search, plan, read_network, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.interruption import Deadline
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing import multistart
from sparemesh.sharing.assignment import Assignment, sharing_connections
from sparemesh.sharing.exact import solve_exactly
from sparemesh_topologies import load_network
from tests.support.networks import (
    SHARED,
    all_paths,
    ask,
    needs_shared,
    path_cost,
    random_demand,
    random_demands,
    random_network,
    sketch,
    valid_pairs,
)

POLSKA = load_network("sndlib/polska").with_full_mesh()
FIXED = Search(fixed_paths=True)


def small_problem(seed, capacity=None, count=4):
    rng, network = random.Random(seed), random_network(seed, nodes=5, chords=2, capacity=capacity)
    same_way = {"bidirectional": True} if seed % 2 else {}
    fields = {"scheme": "shared", "failures": ["link", "node"][: 1 + seed % 3]} | same_way
    return network.with_demands(random_demand(rng, network, **fields) for _ in range(count))


def on(connection, working, backup):
    routes = (
        Route(links=working, bandwidth=connection.bandwidth),
        Route(links=backup, bandwidth=connection.promised_bandwidth),
    )
    return Connection.planned(connection, routes[:1], routes[1:])


def sound_totals(made, choices):
    verdicts = (
        verify(made.replace(connections=[c for c in chosen if c])) for chosen in product(*choices)
    )
    return [
        (verdict, chosen)
        for verdict, chosen in zip(verdicts, product(*choices), strict=True)
        if all(violation.code == "wrong_total" for violation in verdict.violations)
    ]


@pytest.mark.parametrize("capacity", [None, 4])
@pytest.mark.parametrize("seed", range(8))
def test_the_ilp_finds_the_optimum_and_the_bound_never_passes_it(seed, capacity):
    network = small_problem(seed, capacity)
    poor = plan(network, search=Search(method="sr", orders=1, bound=True))
    carried = [each for each in poor.connections if each.backup]
    choices = [
        [on(each, w, b) for w, b in valid_pairs(network, each) if w == each.working[0].links]
        for each in carried
    ]
    least = min(verdict.totals.cost for verdict, _ in sound_totals(poor, choices))
    least_spare_cost = least - (poor.totals.cost - poor.proof.value)
    assert poor.proof.bound <= least_spare_cost + 1e-3

    ledger = Ledger(Topology(network), carried)
    start = Assignment(ledger.topology, spare_of(ledger), sharing_connections(ledger))
    solved, bound = solve_exactly(start, Deadline())
    ledger.exchange(*solved.changes())
    assert verify(ledger.to_plan(ledger.connections)).totals.cost == pytest.approx(least, abs=1e-3)
    assert bound / 1e6 == pytest.approx(least_spare_cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_tight_links_carry_as_many_demands_as_brute_force_can(seed):
    network = small_problem(seed, capacity=2, count=3)
    network = network.with_demands(each.replace(bandwidth=2.0) for each in network.demands)
    made = plan(network)
    assert verify(made).ok
    choices = [
        [None, *(on(each, *pair) for pair in valid_pairs(network, each))]
        for each in made.connections
    ]
    most = max(sum(map(bool, chosen)) for _, chosen in sound_totals(made, choices))
    assert len(made.connections) - made.totals.blocked == most


def test_one_wide_demand_gives_way_to_two_short_ones_and_gets_its_bottleneck():
    demands = (ask(ends, scheme="none") for ends in ("AC", "AB", "BC"))
    wide, *short = plan(sketch("AB BC", *demands, capacity=1)).connections
    assert [each.status for each in short] == ["planned", "planned"]
    assert (wide.reason.code, wide.reason.link, wide.reason.short_by) == ("no_capacity", "AB", 1)


def test_rearranging_carries_more_than_first_come_first_served():
    tight = POLSKA.with_capacity(8)
    packed, in_order = plan(tight), plan(tight, search=Search(method="ssr", orders=1))
    assert verify(packed).ok
    assert packed.totals.blocked < in_order.totals.blocked


def test_the_methods_rank_as_in_the_paper_and_annealing_beats_them():
    network = load_network("sndlib/geant").with_full_mesh()
    plans = [plan(network, search=Search(method=each)) for each in ("anneal", "ssr", "sr", "ns")]
    assert all(verify(each).ok for each in plans)
    assert len({each.totals.working for each in plans}) == 1
    spares = [each.totals.spare for each in plans]
    assert spares == sorted(set(spares))


@pytest.mark.parametrize("failures", [["link"], ["link", "node"]], ids=",".join)
def test_annealing_beats_the_best_of_64_ssr_orders_with_uneven_demands_and_costs(failures):
    network = load_network("sndlib/nobel-us")
    network = network.replace(links=tuple(link.replace(cost=link.length) for link in network.links))
    made = plan(network, Protection(failures=failures))
    paper = plan(network, Protection(failures=failures), search=Search(method="ssr"))
    assert verify(made).ok
    assert made.totals.cost < paper.totals.cost


def test_exact_proves_the_optimum():
    made = plan(POLSKA, search=Search(method="sr", orders=1, exact=True))
    assert verify(made).ok
    assert made.proof.optimal
    assert made.proof.value == made.totals.spare == plan(POLSKA, search=FIXED).totals.spare


def test_no_time_at_all_still_gives_a_sound_plan_and_an_honest_gap():
    made = plan(POLSKA, search=Search(method="sr", orders=1, exact=True, time_limit=0))
    assert verify(made).ok
    assert made.proof.bound < made.proof.value
    assert verify(plan(POLSKA, search=Search(time_limit=0))).ok


@pytest.mark.parametrize("stretch", [1, 1.5])
def test_working_paths_move_within_the_stretch_and_pinned_ones_stay(stretch):
    pinned = POLSKA.demands[0].replace(working_path=("L0", "L5"))
    network = POLSKA.with_demands([pinned, *POLSKA.demands[1:]])
    made = plan(network, search=Search(stretch=stretch))
    assert verify(made).ok
    assert made.totals.cost < plan(network, search=FIXED).totals.cost
    for each in made.connections[1:]:
        shortest = min(map(len, all_paths(network, each.source, each.target)))
        assert path_cost(network, each.working[0].links) <= stretch * shortest


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.usefixtures("brief_annealing")
def test_every_option_together_still_verifies(seed):
    network = random_demands(seed, random_network(seed, nodes=8, capacity=7), 30)
    made = plan(network, search=Search(stretch=2, exact=True), seed=seed)
    assert verify(made).violations == ()
    assert made.proof.bound <= made.proof.value


@pytest.mark.parametrize("method", ["anneal", "ssr"])
def test_the_plan_does_not_depend_on_the_number_of_cores(monkeypatch, method):
    usual = plan(POLSKA, search=Search(method=method))
    monkeypatch.setattr(multistart, "cores", lambda: 1)
    assert plan(POLSKA, search=Search(method=method)) == usual


@pytest.mark.parametrize(
    "fields",
    [
        {"orders": 3},
        {"method": "sr", "stretch": 2},
        {"stretch": 0.5},
        {"method": "ns", "exact": True},
    ],
)
def test_an_option_that_would_do_nothing_is_refused(fields):
    with pytest.raises(InputError):
        Search.parse(fields)


@needs_shared
@pytest.mark.parametrize(
    "name", ["spare-polska-link", "spare-nobel-us-link", "spare-nobel-us-node"]
)
def test_exact_gives_the_reference_optimum(name):
    answer = json.loads((SHARED / "reference/answers.json").read_text())[name]
    network = read_network(SHARED / f"reference/{name}.json")
    made = plan(
        network, Protection(failures=[answer["failures"]]), search=Search(method="sr", exact=True)
    )
    assert (made.totals.working, made.totals.spare) == (
        answer["working"],
        answer["spare_lower_bound"],
    )


def test_a_search_whose_effort_is_capped_still_gains_and_verifies(monkeypatch):
    mesh = load_network("grid/10x11").with_full_mesh()
    mesh = mesh.with_demands(mesh.demands[::25])
    monkeypatch.setattr("sparemesh.sharing.annealing._MOST_WORK", 1)
    made, one_pass = plan(mesh), plan(mesh, search=Search(method="sr", orders=1))
    assert verify(made).ok
    assert made.totals.cost < one_pass.totals.cost
