"""Grooming against the paper's examples and against brute force. Each plan ends in the verifier."""

import json
import math
import random
from collections import Counter
from itertools import combinations, combinations_with_replacement, pairwise, product

import pytest

from sparemesh import InputError, Protection, RefusalError, plan, read_network, verify
from sparemesh.grooming import stack
from sparemesh.grooming.chains import ChainIndex
from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.grooming.greedy import GRADES
from sparemesh.grooming.routing import route_for_grooming
from sparemesh.model.pipes import Grooming, Layer
from sparemesh.model.plan import Route, Totals
from tests.support.networks import SHARED, ask, needs_shared, random_demands, random_network, sketch

pytestmark = pytest.mark.timed  # Grooming has a time limit by default.

EIGHT = Layer(size=8, fixed=100, per_hop=10)
PAIR = Layer(size=2, fixed=100, per_hop=10)
NO_REDUCTIONS = {"method": "ilp", "direct_first": False, "splits": 0, "min_grade": 0}
UNPROTECTED = Protection(scheme="none")


def routed(links, capacity=None, **bandwidths):
    """One-way demands, each named after its ends."""
    demands = [ask(k, id=k, bandwidth=v, bidirectional=False) for k, v in bandwidths.items()]
    return plan(sketch(links, *demands, capacity=capacity), UNPROTECTED)


def groom(routes, *layers, **settings):
    groomed = stack.groom(routes, layers, **settings)
    verdict = verify(groomed)
    assert verdict.violations == ()
    assert verdict.totals.pipe_cost == pytest.approx(groomed.totals.pipe_cost)
    assert groomed.connections == routes.connections
    return groomed


def pipes(groomed, layer=1):
    return {each.source + each.target: each.count for each in groomed.pipes if each.layer == layer}


def rides(groomed, name):
    connection = next(each for each in groomed.connections if each.id == name)
    found = ChainIndex(groomed.pipes).of_connection(connection)
    return {" ".join(each.source + each.target for each in way): units for way, units in found}


def test_example_1_wavelengths_in_bands_in_fibres():
    """Figure 2, with nodes N0 to N6 as A to G. Each link is one fibre of two bands of two."""
    tree = routed("AC BC CD DE EF EG", capacity=4, AF=1, AG=1, BG=1)
    groomed = groom(tree, PAIR, PAIR)
    bands, fibres = groomed.grooming.summary.layers
    # A band for each demand would be cheaper, but the fibre from C holds only two.
    assert pipes(groomed) == {"AE": 1, "BE": 1, "EF": 1, "EG": 1}
    # The paper's bands AE, BG, EF and EG are as many, and cross one link more.
    assert (bands.cost, bands.gap) == (480, 0)
    assert pipes(groomed, 2) == dict.fromkeys(["AC", "BC", "CE", "EF", "EG"], 1)
    assert not groomed.grooming.summary.end_to_end_fits
    # N3 switches one fibre and never sees a band; N2 switches both bands.
    assert "D" not in bands.ports
    assert fibres.ports["D"].to_data() == {"add": 0, "drop": 0, "through": 1}
    assert fibres.ports["C"].to_data() == {"add": 1, "drop": 2, "through": 0}
    assert bands.ports["C"].to_data() == {"add": 0, "drop": 0, "through": 2}
    assert bands.ports["E"].to_data() == {"add": 2, "drop": 2, "through": 0}


def test_example_2_a_split_demand_fills_four_pipes():
    line = routed("AB BC CD", AB=4, AC=4, CD=4, BD=4, AD=8)
    groomed = groom(line, EIGHT)
    summary = groomed.grooming.summary
    assert (groomed.totals.pipe_cost, groomed.proof.optimal) == (460, True)
    assert (summary.layers[0].pipes, summary.layers[0].fill) == (4, 1)
    assert (summary.hop_by_hop_cost, summary.end_to_end_cost) == (660, 590)


def test_example_2_with_sizes_at_which_only_the_split_is_best():
    """At the paper's sizes a direct pipe for R5 ties with its answer. At these it does not."""
    line = routed("AB BC CD", AB=5, AC=5, CD=5, BD=5, AD=6)
    split = groom(line, EIGHT, **NO_REDUCTIONS)
    assert pipes(split) == {"AB": 1, "AC": 1, "CD": 1, "BD": 1}
    assert rides(split, "AD") == {"AB BD": 3, "AC CD": 3}
    whole = groom(line, EIGHT, **NO_REDUCTIONS | {"splits": 1})
    assert whole.totals.pipe_cost > split.totals.pipe_cost
    assert whole.grooming.summary.layers[0].reduced_gap == 0
    assert not whole.proof.optimal


@pytest.mark.parametrize("method", ["auto", "greedy", "ilp"])
def test_example_3_no_long_and_empty_pipe(method):
    groomed = groom(routed("AB BC CD", AD=1, BD=7), EIGHT, method=method)
    assert pipes(groomed) == {"AB": 1, "BD": 1}
    assert groomed.grooming.summary.layers[0].fill == 9 / 16


def test_the_filter_drops_a_long_thin_pipe_unless_turned_off():
    lone = routed("AB BC CD", AD=1)
    assert pipes(groom(lone, EIGHT, method="ilp")) == {"AB": 1, "BC": 1, "CD": 1}
    assert pipes(groom(lone, EIGHT, method="ilp", min_grade=3)) == {"AD": 1}


def brute_force(routes, layer, direct_first=False, splits=0, min_grade=0):
    """The least cost over every way of cutting each unit's path into pipes; None if none fits."""
    nodes = {link.id: (link.source, link.target) for link in routes.network.links}
    forced, demands = Counter(), []
    for each in routes.connections:
        here, path = each.source, ()
        for link in each.working[0].links:
            path += ((link, here),)
            here = next(node for node in nodes[link] if node != here)
        direct = int(each.bandwidth) // layer.size * layer.size * direct_first
        forced[path] += direct
        demands.append((path, int(each.bandwidth) - direct))

    def is_kept(pipe):
        traffic = sum(units for path, units in demands if set(pipe) <= set(path))
        return len(pipe) == 1 or len(pipe) * traffic >= min_grade

    def choices(path, units):
        inner = range(1, len(path))
        cuts = [cut for many in range(len(path)) for cut in combinations(inner, many)]
        ways = [tuple(path[a:b] for a, b in pairwise((0, *cut, len(path)))) for cut in cuts]
        ways = [way for way in ways if all(map(is_kept, way))]
        chosen = combinations_with_replacement(ways, units)
        return [sum(map(Counter, c), Counter()) for c in chosen if len(set(c)) <= (splits or units)]

    costs = []
    capacity = {link.id: link.capacity or math.inf for link in routes.network.links}
    for choice in product(*(choices(*demand) for demand in demands)):
        counts = {pipe: math.ceil(n / layer.size) for pipe, n in sum(choice, forced).items()}
        taken = Counter(step for pipe, count in counts.items() for step in pipe * count)
        if all(count * layer.size <= capacity[link] for (link, _), count in taken.items()):
            costs.append(sum(n * (layer.fixed + layer.per_hop * len(p)) for p, n in counts.items()))
    return min(costs, default=None)


def small_case(seed):
    """A line with a parallel link and a branch, often with just enough capacity."""
    rng = random.Random(seed)
    size = rng.choice([2, 3, 4])
    layer = Layer(size=size, fixed=rng.choice([0, 5, 100, 100]), per_hop=rng.choice([0, 1, 10]))
    paths = ["AB BC CD", "AB BC CD", "AB BC", "BC CD", "AB", "BC", "CD", "AB BC2 CD", "AB BC CE"]
    demands, loads = [], Counter()
    for words in rng.sample(paths, 4):
        links = words.split()
        units = rng.randint(1, 3 if len(links) == 3 else 5)
        ends = links[0][0], links[-1][1]
        demands.append(ask(ends, bandwidth=units, bidirectional=False, working_path=links))
        loads.update(dict.fromkeys(links, units))
    tight = {
        link: {"capacity": rng.choice([math.ceil(load / size) * size] * 12 + [None] * 7 + [load])}
        for link, load in loads.items()
    }
    return plan(sketch("AB BC BC2 CD CE", *demands, **tight), UNPROTECTED), layer


@pytest.mark.parametrize("seed", range(30))
def test_small_cases_against_brute_force(seed):
    routes, layer = small_case(seed)
    least = brute_force(routes, layer)
    if least is None:
        with pytest.raises(RefusalError, match="short of capacity"):
            groom(routes, layer)
        return
    for settings in {"time_limit": 5, "local_search": seed % 4 == 0}, NO_REDUCTIONS:
        groomed = groom(routes, layer, **settings)
        assert (groomed.totals.pipe_cost, groomed.proof.optimal) == (least, True)
    for grade in GRADES:
        greedy = groom(routes, layer, method="greedy", grade=grade, local_search=False)
        assert greedy.proof.bound <= least <= greedy.totals.pipe_cost
    for reduction in {"direct_first": True}, {"splits": 1 + seed % 2}, {"min_grade": 7}:
        reduced = groom(routes, layer, **NO_REDUCTIONS | reduction)
        assert reduced.totals.pipe_cost == brute_force(routes, layer, **reduction)
        assert reduced.proof.bound <= least


def busy_plan(seed):
    return plan(random_demands(seed, random_network(seed, nodes=9, chords=3, capacity=60), 30))


@pytest.mark.parametrize("seed", range(3))
def test_three_layers_over_protected_connections_stay_sound_as_connections_leave(seed):
    routes = busy_plan(seed)
    layers = Layer(size=3, fixed=100, per_hop=10), PAIR, Layer(size=2, fixed=50, per_hop=20)
    groomed = groom(routes, *layers, unit=0.5, method="greedy", seed=seed)
    summary = groomed.grooming.summary
    assert groomed.proof.bound <= groomed.totals.pipe_cost <= summary.hop_by_hop_cost
    assert ungroom(groomed) == routes
    names = [each.id for each in routes.connections]
    random.Random(seed).shuffle(names)
    for name in names:
        before, groomed = groomed, ungroom(groomed, [name])
        assert verify(groomed).violations == ()
        assert groomed.totals.pipe_cost <= before.totals.pipe_cost
    assert keep_pipes(groomed, routes).pipes == ()


def test_the_seed_decides_the_result():
    routes = busy_plan(0)
    first, again, other = (groom(routes, PAIR, method="greedy", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_local_search_improves_on_the_greedy_packing_and_keeps_to_a_limit_on_splits():
    routes = busy_plan(1)
    settings = {"unit": 0.25, "method": "greedy", "splits": 1}
    plain = groom(routes, EIGHT, local_search=False, **settings)
    searched = groom(routes, EIGHT, **settings)
    assert searched.totals.pipe_cost < plain.totals.pipe_cost
    for groomed in plain, searched:
        assert max(len(rides(groomed, each.id)) for each in routes.connections) == 1


def test_no_time_still_gives_a_plan_and_claims_no_more_than_it_knows():
    groomed = groom(busy_plan(2), EIGHT, PAIR, unit=0.5, time_limit=0)
    assert 0 < groomed.proof.bound < groomed.proof.value


def test_a_plain_way_wins_where_the_best_first_layer_nests_badly():
    dear = Layer(size=1, fixed=0, per_hop=1000)
    groomed = groom(routed("AB BC CD", AC=1, BD=1), Layer(size=8, fixed=10, per_hop=0), dear)
    assert groomed.totals.pipe_cost == 3030
    assert groomed.grooming.summary.layers[0].bound <= 20


def test_bandwidth_is_rounded_up_but_not_for_floating_point_dust():
    groomed = groom(routed("AB BC", AB=2.1, BC=2.2), EIGHT, unit=0.7)
    assert (rides(groomed, "AB"), rides(groomed, "BC")) == ({"AB": 3}, {"BC": 4})
    assert groomed.grooming.summary.rounded_up == ("BC",)


def test_a_billion_units_take_no_longer_than_a_few():
    groomed = groom(routed("AB BC", AC=999_999_999, AB=1, BC=1), EIGHT)
    assert pipes(groomed) == {"AC": 124_999_999, "AB": 1, "BC": 1}
    with pytest.raises(InputError, match="choose a larger unit"):
        groom(routed("AB BC", AC=2e9), EIGHT)


def test_each_working_route_is_carried_in_each_direction():
    routes = plan(sketch("AB AB2 BC", ask("AC", id="d", bandwidth=5)), UNPROTECTED)
    working = Route(links=("AB", "BC"), bandwidth=3), Route(links=("AB2", "BC"), bandwidth=2)
    connection = routes.connections[0].replace(working=working)
    groomed = groom(routes.replace(connections=(connection,), totals=Totals()), EIGHT)
    (back,) = ChainIndex(groomed.pipes).of_connection(connection, 1, reverse=True)
    assert (back.units, [link for each in back.pipes for link in each.links]) == (2, ["BC", "AB2"])


def test_pipes_get_only_what_the_spare_leaves():
    demands = ask("AB", working_path=["AB"]), ask("AB", bandwidth=3, working_path=["AB2"])
    assert groom(plan(sketch("AB AB2", *demands, capacity=11)), EIGHT).totals.pipe_cost == 440
    with pytest.raises(RefusalError, match="beside 3 of spare") as refusal:
        groom(plan(sketch("AB AB2", *demands, capacity=10)), EIGHT)
    assert refusal.value.details == {"link": "AB", "short_by": 1}


def test_pipes_leave_room_for_spare_channels():
    demands = [
        ask("AB", protection={"scheme": "dir", "mcfp": 0}, working_path=[link])
        for link in ("AB", "AB2")
    ]
    routes = plan(sketch("AB AB2", *demands, capacity=10).with_channels(2))
    groomed = groom(routes, Layer(size=5, fixed=1, per_hop=0))
    with pytest.raises(RefusalError, match="beside 5 of spare"):
        groom(routes, Layer(size=6, fixed=1, per_hop=0))
    larger = groomed.grooming.replace(layers=(Layer(size=6, fixed=1, per_hop=0),))
    violations = verify(groomed.replace(grooming=larger)).violations
    assert {each.code for each in violations} == {"pipes_over_capacity"}


def test_routing_avoids_a_link_that_holds_a_demand_but_not_its_pipe():
    network = sketch("AB BC CA", ask("AB"), AB={"capacity": 5})
    routes = route_for_grooming(network, UNPROTECTED, Grooming(layers=[EIGHT]), seed=0)
    assert routes.network.links == network.links
    assert {each.links for each in groom(routes, EIGHT).pipes} == {("CA", "BC"), ("BC", "CA")}


def test_only_demands_that_ask_for_nothing_lose_their_backup_to_a_bridge():
    network = sketch("AB BC CA CD", ask("AB"), ask("AD"), ask("BD", scheme="shared"))

    def outcome(protection):
        routes = route_for_grooming(network, protection, Grooming(layers=[EIGHT]), seed=0)
        return [each.protection.scheme if each.working else None for each in routes.connections]

    assert outcome(Protection()) == ["shared", "none", None]
    assert outcome(Protection(scheme="shared")) == ["shared", None, None]


def test_a_plan_with_a_broken_route_is_bad_input():
    routes = routed("AB BC", AC=1)
    broken = routes.connections[0].replace(working=(Route(links=("BC",), bandwidth=1),))
    with pytest.raises(InputError, match="connection AC: the path is broken"):
        groom(routes.replace(connections=(broken,)), EIGHT)


def test_the_verifier_catches_a_false_summary():
    groomed = groom(routed("AB BC", AC=1), EIGHT)
    data = groomed.to_data()
    data["grooming"]["summary"]["layers"][0]["cost"] -= 1
    assert [each.code for each in verify(groomed.parse(data)).violations] == ["wrong_total"]


@needs_shared
@pytest.mark.parametrize("name", ["groom-polska", "groom-janos-us"])
def test_greedy_is_near_the_recorded_cost(name):
    recorded = json.loads((SHARED / "reference/answers.json").read_text())[name]["best_cost"]
    routes = plan(read_network(SHARED / f"reference/{name}.json"))
    groomed = groom(routes, EIGHT, method="greedy")
    assert groomed.proof.bound <= recorded
    assert groomed.totals.pipe_cost <= 1.05 * recorded
