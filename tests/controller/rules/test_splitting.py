"""Partial connections in the switch model: every slot of the hash, under every failure."""

import random
from collections import Counter

import pytest

from sparemesh import RefusalError, Search, plan
from sparemesh_controller.rules.lanes import SLOTS
from tests.support.networks import ask, covered_failures, random_network, sketch
from tests.support.rig import HOLD_OFF

FAN = "AB BZ AC CZ AD DZ"


def arriving(rig, connection, source, target):
    """What passes the meters when each slot's flows offer an equal part of the bandwidth."""
    offered = Counter()
    for slot in range(SLOTS):
        journey = rig.switches.follow(source, target, flow=slot)
        if journey.delivered_to:
            assert journey.delivered_to == target
            offered[journey.meters[-1]] += connection.bandwidth / SLOTS
    return sum(min(mbits, meter.rate / 1000) for meter, mbits in offered.items())


@pytest.mark.parametrize("seed", range(12))
def test_all_arrives_before_a_failure_and_the_fraction_after(rig_for, seed):
    rng, rig = random.Random(seed), rig_for(random_network(seed, nodes=6, chords=7))
    fraction, failures = rng.choice([0.2, 0.5, 0.7, 1]), ["link", "node"][: 1 + seed % 2]
    made = rig.create(
        ask(("n0", "n3"), bandwidth=100, scheme="partial", fraction=fraction, failures=failures)
    )
    assert len(made.working) > 1
    ends = ("n0", "n3") if seed % 3 else ("n3", "n0")
    assert arriving(rig, made, *ends) > 99
    for dead in covered_failures(rig.network, made):
        if not dead.isdisjoint(made.allocation):
            rig.switches.dead = dead
            assert arriving(rig, made, *ends) > 100 * fraction - 1


def test_after_cuts_it_is_spread_afresh_then_degraded_and_then_reverts(rig_for):
    rig = rig_for(sketch(FAN, capacity=80))
    made = rig.create(ask("AZ", id="x", bandwidth=100, scheme="partial", fraction=0.7))
    tables = rig.switches.snapshot()
    for link, state, mbits in (("BZ", "protected", 100), ("AC", "degraded", 70), ("DZ", "down", 0)):
        rig.cut(link)
        assert rig.view("x").state == state
        assert arriving(rig, made, "A", "Z") == pytest.approx(mbits, abs=1)
    rig.restart()
    rig.mend("BZ", "AC", "DZ")
    rig.wait(2 * HOLD_OFF)
    assert rig.switches.snapshot() == tables


def test_an_optimum_that_paths_cannot_be_metered_to_is_refused_with_the_reason(rig_for):
    # Three ways into the middle and two out, so the optimum holds 1/2 on each and then 1 on each.
    demand = ask("AZ", scheme="partial", fraction=1)
    network = sketch("AM1 AM2 AM3 MZ1 MZ2", demand)
    rig, exact = rig_for(network), plan(network, search=Search(exact=True))
    assert exact.totals.cost == pytest.approx(7)
    with pytest.raises(RefusalError, match="share their allocation on link"):
        rig.controller.apply(exact)
    rig.controller.apply(plan(network))
    assert rig.view("d0").state == "protected"


def test_eight_lanes_each_fall_back_on_the_other_seven(rig_for):
    rig = rig_for(sketch(" ".join(f"A{via} {via}Z" for via in "BCDEFGHI")))
    made = rig.create(ask("AZ", bandwidth=100, scheme="partial", fraction=1))
    assert len(made.working) == 8
    for route in made.working:
        rig.switches.dead = {route.links[-1]}
        assert arriving(rig, made, "A", "Z") > 97
