"""The groomed plan's format: verifying it, reading rides from it, and editing it."""

import pytest

from sparemesh import Layer, Plan, Protection, groom, plan, read_plan, verify, write_plan
from sparemesh.grooming.chains import ChainIndex
from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.grooming.routing import route_for_grooming
from sparemesh.model.pipes import Grooming
from tests.support.networks import ask, sketch

LONG = ask("AC", id="long", bandwidth=5, bidirectional=False)
SHORT = ask("AB", id="short", bandwidth=1.5)


def routed(*demands, capacity=None):
    return plan(sketch("AB BC", *demands, capacity=capacity), Protection(scheme="none"))


def pipe(name, layer, nodes, links, count, **carries):
    cargo = [{"id": key, "units": units} for key, units in carries.items()]
    ends = {"source": nodes[0], "target": nodes[1]}
    shape = {"id": name, "layer": layer, **ends, "links": links.split()}
    return shape | {"count": count, "carries": cargo}


@pytest.fixture
def data():
    """Four units of `long` go straight through, and the fifth changes pipes at B."""
    groomed = routed(LONG, SHORT).to_data()
    layers = [{"size": 4, "fixed": 100, "per_hop": 10}, {"size": 2, "fixed": 10, "per_hop": 1}]
    groomed["grooming"] = {"layers": layers}
    groomed["pipes"] = [
        pipe("ac", 1, "AC", "AB BC", 1, long=4),
        pipe("ab", 1, "AB", "AB", 1, long=1, short=2),
        pipe("bc", 1, "BC", "BC", 1, long=1),
        pipe("ba", 1, "BA", "AB", 1, short=2),
        pipe("AB", 2, "AB", "AB", 1, ac=1, ab=1),
        pipe("BC", 2, "BC", "BC", 1, ac=1, bc=1),
        pipe("BA", 2, "BA", "AB", 1, ba=1),
    ]
    groomed["pipes"][3]["carries"][0]["reverse"] = True
    groomed["totals"]["pipe_cost"] = 483
    return groomed


def test_a_sound_plan_passes_and_survives_its_file(data, tmp_path):
    groomed = Plan.parse(data)
    verdict = verify(groomed)
    assert (verdict.violations, verdict.totals.pipe_cost) == ((), 483)
    write_plan(groomed, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == groomed


def test_a_plan_that_is_not_groomed_says_nothing_of_pipes():
    assert not {"pipes", "grooming"} & set(routed(LONG).to_data())


@pytest.mark.parametrize(
    ("place", "value", "code"),
    [
        ("pipes.0.carries.0.units", 3, "not_covered"),
        ("pipes.2.carries.0.units", 2, "not_covered"),
        ("pipes.1.carries.1.units", 1, "not_covered"),
        ("pipes.3.carries", [], "not_covered"),
        ("pipes", [], "not_covered"),
        ("grooming.unit", 0.5, "not_covered"),
        ("pipes.3.carries.0.reverse", False, "off_route"),
        ("pipes.6.carries.0.id", "ab", "off_route"),
        ("pipes.0.carries.0.route", 1, "unknown_cargo"),
        ("pipes.4.carries.0.id", "long", "unknown_cargo"),
        ("grooming.ungroomed", ["short"], "unknown_cargo"),
        ("grooming.ungroomed", ["nobody"], "unknown_connection"),
        ("grooming.layers.0.size", 3, "pipe_overfull"),
        ("grooming.layers.1.size", 1, "pipe_overfull"),
        ("pipes.0.count", 2, "not_nested"),
        ("pipes.5.carries", [], "not_nested"),
        ("pipes.0.links", ["BC", "AB"], "broken_pipe"),
        ("pipes.0.links", [], "broken_pipe"),
        ("pipes.0.target", "B", "broken_pipe"),
        ("pipes.1.id", "ac", "duplicate_id"),
        ("pipes.6.layer", 3, "unknown_layer"),
        ("network.links.1.capacity", 7.9, "pipes_over_capacity"),
        ("totals.pipe_cost", 482, "wrong_total"),
        ("grooming", None, "no_layers"),
    ],
)
def test_the_verifier_catches(data, place, value, code):
    *steps, last = [int(step) if step.isdigit() else step for step in place.split(".")]
    part = data
    for step in steps:
        part = part[step]
    part[last] = value
    assert code in {violation.code for violation in verify(Plan.parse(data)).violations}


def test_rides_come_largest_first(data):
    groomed = Plan.parse(data)
    rides, (long, short) = ChainIndex(groomed.pipes), groomed.connections

    def named(found):
        return [([each.id for each in ride.pipes], ride.units) for ride in found]

    assert named(rides.of_connection(long)) == [(["ac"], 4), (["ab", "bc"], 1)]
    assert named(rides.of_connection(short, reverse=True)) == [(["ba"], 2)]
    assert named(rides.of_pipe(groomed.pipes[0])) == [(["AB", "BC"], 1)]
    assert rides.of_pipe(groomed.pipes[4]) == rides.of_connection(long, reverse=True) == []


def test_ungrooming_empties_pipes_in_every_layer(data):
    left = ungroom(Plan.parse(data), ["long"])
    assert [each.id for each in left.pipes] == ["ab", "ba", "AB", "BA"]
    assert (left.grooming.ungroomed, left.totals.pipe_cost) == (("long",), 242)
    assert verify(left).ok
    assert ungroom(left) == routed(LONG, SHORT)


def test_pipes_are_kept_through_a_change(data):
    new = ask("BC", id="new")
    changed = keep_pipes(Plan.parse(data), routed(LONG, new))
    assert changed.grooming.ungroomed == ("new",)
    assert [each.id for each in changed.pipes] == ["ac", "ab", "bc", "AB", "BC"]
    assert verify(changed).ok
    unlisted = changed.replace(grooming=changed.grooming.replace(ungroomed=()))
    assert [each.code for each in verify(unlisted).violations] == ["not_covered"] * 2

    resized = keep_pipes(changed, routed(LONG.replace(bandwidth=6)))
    assert (resized.grooming.ungroomed, resized.pipes) == (("long",), ())


def test_ungroomed_connections_need_room_beside_the_pipes(data):
    for capacity, codes in (9, []), (8.5, ["pipes_over_capacity"]):
        changed = routed(LONG, SHORT, ask("BC", id="new"), capacity=capacity)
        verdict = verify(keep_pipes(Plan.parse(data), changed))
        assert [each.code for each in verdict.violations] == codes


def test_equally_short_paths_are_chosen_to_fill_pipes():
    demands = [
        ask("AZ", scheme="none", bidirectional=False),
        ask("AB", scheme="none", bidirectional=False),
    ]
    demands.append(ask("BZ", scheme="none", bidirectional=False))
    network, layers = sketch("AC CZ AB BZ", *demands), [Layer(size=4, fixed=100, per_hop=10)]
    fixed, free = (
        groom(
            route_for_grooming(network, Protection(), Grooming(layers=layers), 0, fixed_paths=each),
            layers,
        )
        for each in (True, False)
    )
    assert (fixed.totals.pipe_cost, free.totals.pipe_cost) == (340, 220)
    assert (free.connections[0].working[0].links, free.connections[0].working_path) == (
        ("AB", "BZ"),
        None,
    )
    assert verify(free).ok
