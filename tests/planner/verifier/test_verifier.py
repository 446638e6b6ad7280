"""Plans written by hand, each with one fault that the verifier must find."""

import pytest

from sparemesh import Plan, verify
from tests.support.networks import BOW_TIE, sketch

RING = "AB BC CD DA"


def connection(name, ends, working, backup="", bandwidth=5, **fields):
    def routes(words):
        return [{"links": words.split(), "bandwidth": bandwidth}] if words else []

    stated = {"id": name, "source": ends[0], "target": ends[1], "bandwidth": bandwidth}
    return stated | {"working": routes(working), "backup": routes(backup)} | fields


def verdict(network, *connections, **rest):
    return verify(Plan.parse({"network": network, "connections": connections, **rest}))


def codes(*arguments, **rest):
    return {violation.code for violation in verdict(*arguments, **rest).violations}


ONE = connection("one", "AB", "AB", "DA CD BC")
OPPOSITE = connection("opposite", "CD", "CD", "BC AB DA")
DEDICATED = {"protection": {"scheme": "dedicated"}}


def test_a_sound_plan_passes_with_the_totals_counted_by_hand():
    found = verdict(sketch(RING, capacity=10, DA={"cost": 3}), ONE, OPPOSITE)
    assert found.ok
    assert found.failures_replayed == 4
    assert found.totals.to_data() == {"working": 20, "spare": 40, "cost": 80, "blocked": 0}


@pytest.mark.parametrize(
    ("faulty", "code"),
    [
        (connection("x", "AB", "AB", "AB"), "not_survived"),
        (connection("x", "AB", "AB"), "not_survived"),
        (ONE | {"backup": [{"links": ["DA", "CD", "BC"], "bandwidth": 4}]}, "not_survived"),
        (connection("x", "AB", "AB", "DA BC"), "broken_route"),
        (connection("x", "AB", "AB", "DA CD"), "broken_route"),
        (connection("x", "AB", "AB", "XY"), "broken_route"),
        (connection("x", "AB", "DA DA AB", "DA CD BC"), "broken_route"),
        (ONE | {"working": [{"links": ["AB"], "bandwidth": 4}]}, "short_working"),
        (connection("x", "AB", "", "DA CD BC"), "short_working"),
        (ONE | {"working_path": ["DA", "CD", "BC"]}, "pin_ignored"),
        (ONE | {"status": "blocked"}, "blocked_with_routes"),
    ],
)
def test_a_faulty_connection_is_caught(faulty, code):
    assert codes(sketch(RING), faulty) == {code}


def test_spare_that_one_failure_needs_twice_is_over_capacity():
    network = sketch(RING, capacity=10, BC={"capacity": 5})
    assert verdict(network, ONE, OPPOSITE).ok
    (first, _) = verdict(network, ONE, ONE | {"id": "twin"}).violations
    assert (first.code, first.link, first.failure) == ("over_capacity", "BC", "link AB")


def test_dedicated_backups_do_not_share():
    network = sketch(RING, capacity=10, BC={"capacity": 5})
    assert codes(network, ONE | DEDICATED, OPPOSITE | DEDICATED) == {"over_capacity"}


def test_node_and_group_failures_count_only_where_they_are_covered():
    crossing = connection("x", "AE", "CA EC", "AB BC CD DE")
    network = sketch(BOW_TIE, CA={"srlgs": ["duct"]}, DE={"srlgs": ["duct"]})
    assert verdict(network, crossing).ok
    for kind, failure in (("node", "node C"), ("srlg", "srlg duct")):
        (found,) = verdict(network, crossing | {"protection": {"failures": [kind]}}).violations
        assert found.failure == failure


def test_false_totals_and_repeated_ids_are_caught():
    assert codes(sketch(RING), ONE, totals={"working": 10, "spare": 29}) == {"wrong_total"}
    assert codes(sketch(RING), ONE, ONE) == {"duplicate_id"}
