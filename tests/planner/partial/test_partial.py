import json
import random

import networkx as nx
import pytest

from benchmarks.direct_lp import direct_lp
from sparemesh import Plan, Search, plan, read_network, verify
from sparemesh.partial.formulae import allocate
from tests.support.networks import (
    BOW_TIE,
    SHARED,
    TRAP,
    ask,
    covered_failures,
    needs_shared,
    random_network,
    sketch,
)

THREE_LINKS = "ST1 ST2 ST3"
FIGURE_4 = {"ST2": {"cost": 2}, "ST3": {"cost": 6}}


def partial(ends, fraction, **fields):
    return ask(ends, scheme="partial", fraction=fraction, **{"bidirectional": False} | fields)


def planned(network, **search):
    made = plan(network, search=Search(**search))
    assert verify(made).violations == ()
    return made


@pytest.mark.parametrize(("fraction", "each", "spare"), [(1, 1 / 2, 1 / 2), (2 / 3, 1 / 3, 0)])
def test_figure_2_spreads_the_risk_over_three_paths(fraction, each, spare):
    made = planned(sketch(THREE_LINKS, partial("ST", fraction)))
    (connection,) = made.connections
    assert connection.allocation == pytest.approx(dict.fromkeys(THREE_LINKS.split(), each))
    assert [route.bandwidth for route in connection.working] == pytest.approx([1 / 3] * 3)
    assert made.totals.spare == pytest.approx(spare, abs=1e-5)


def test_figure_4_is_cheaper_with_spare_than_without():
    made = planned(sketch(THREE_LINKS, partial("ST", 2 / 3), **FIGURE_4))
    assert made.connections[0].allocation == pytest.approx({"ST1": 2 / 3, "ST2": 2 / 3})
    assert made.totals.cost == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    ("fraction", "expected"),
    [
        (0.6, [0.4, 0.4, 0.2, 0, 0]),
        (0.7, [0.3, 0.3, 0.3, 0.1, 0]),
        (0.75, [0.25] * 4 + [0]),
        (0.9, [0.3] * 4 + [0]),
    ],
)
def test_lemmas_3_to_5_use_spare_only_above_k_minus_1_over_k(fraction, expected):
    assert allocate([10, 10, 11, 12, 20], fraction) == pytest.approx(expected)


def test_theorem_1_adds_the_shortest_path_to_the_shortest_pair():
    (connection,) = planned(sketch(TRAP, partial("ST", 0.2))).connections
    shares = {route.links: route.bandwidth for route in connection.working}
    assert shares.pop(("SA", "AB", "BT")) == pytest.approx(0.6)
    assert list(shares.values()) == pytest.approx([0.2, 0.2])


def flow_left(network, connection, down):
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    for link in network.links:
        held = 0 if link.id in down else round(1e9 * connection.allocation.get(link.id, 0))
        before = graph.get_edge_data(link.source, link.target, {"capacity": 0})["capacity"]
        graph.add_edge(link.source, link.target, capacity=before + held)
    return nx.maximum_flow_value(graph, connection.source, connection.target) / 1e9


@pytest.mark.parametrize("seed", range(40))
def test_pp_dpra_and_the_cuts_against_the_papers_lp(seed):
    rng, network = random.Random(seed), random_network(seed, nodes=10, chords=9)
    fraction = rng.choice([0, 0.2, 0.5, 0.55, 0.7, 0.9, 1])
    demand = partial(("n0", "n5"), fraction, failures=["link", "node"][: 1 + seed % 2])
    network = network.with_demands([demand])
    optimum, quick, exact = (
        direct_lp(network, demand),
        planned(network),
        planned(network, exact=True),
    )
    assert exact.totals.cost == pytest.approx(optimum, abs=1e-4)
    assert exact.proof.optimal
    assert (
        optimum - 1e-4 <= quick.totals.cost <= (optimum if fraction <= 0.5 else 2 * optimum) + 1e-4
    )
    for made in (quick, exact):
        for down in covered_failures(network, demand):
            assert flow_left(network, made.connections[0], down) >= fraction - 1e-6


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_groups_capacities_and_both_directions_verify(seed, exact):
    rng, network = random.Random(seed), random_network(seed, nodes=7, chords=7, capacity=3)
    demands = (
        partial(
            [node.id for node in rng.sample(network.nodes, 2)],
            rng.choice([0.3, 0.6, 1]),
            bandwidth=rng.choice([1, 2.5]),
            bidirectional=rng.random() < 0.5,
            failures=rng.sample(["link", "node", "srlg"], rng.randint(1, 3)),
        )
        for _ in range(20)
    )
    assert 0 < planned(network.with_demands(demands), exact=exact).totals.blocked < 20


def test_a_narrow_link_takes_what_it_can_and_a_dear_one_the_rest():
    network = sketch(THREE_LINKS, partial("ST", 0.5, bandwidth=10), ST1={"capacity": 2}, **FIGURE_4)
    assert planned(network).connections[0].allocation == pytest.approx(
        {"ST1": 2, "ST2": 5, "ST3": 3}
    )


def test_a_pinned_demand_gets_the_papers_1_plus_q():
    (connection,) = planned(
        sketch(THREE_LINKS, partial("ST", 0.6, working_path=["ST3"]))
    ).connections
    assert connection.allocation == pytest.approx({"ST3": 1, "ST1": 0.6})


@pytest.mark.parametrize(
    ("network", "code"),
    [
        (sketch("AB BC CA CD", partial("AD", 0.1)), "bridge"),
        (sketch(BOW_TIE, partial("AE", 0.9, failures=["link", "node"])), "cut_node"),
        (sketch(THREE_LINKS, partial("ST", 1), capacity=0.4), "no_capacity"),
    ],
)
def test_too_few_paths_or_too_little_room_is_refused_with_the_cause(network, code):
    assert planned(network).connections[0].reason.code == code


@pytest.mark.parametrize(("held", "code"), [(0.45, "not_survived"), (0.3, "short_allocation")])
def test_the_verifier_catches_an_allocation_that_is_too_thin(held, code):
    data = planned(sketch(THREE_LINKS, partial("ST", 1))).to_data()
    data["connections"][0]["allocation"]["ST2"] = held
    assert code in {violation.code for violation in verify(Plan.parse(data)).violations}


@needs_shared
def test_exact_gives_the_reference_answers():
    answers = json.loads((SHARED / "reference/answers.json").read_text())["partial-germany50"]
    network = read_network(SHARED / "reference/partial-germany50.json")
    cost = {link.id: link.cost for link in network.links}
    found = {
        each.id: sum(cost[link] * held for link, held in each.allocation.items())
        for each in planned(network, exact=True).connections
    }
    assert found == pytest.approx(answers["optimal_cost"], abs=1e-3)
