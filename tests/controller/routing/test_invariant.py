"""Whoever asks, and whatever has failed, no link is given more than it holds."""

import pytest

from sparemesh import Layer, RefusalError, groom, plan
from tests.support.networks import KITE, ask, sketch
from tests.support.rig import HOLD_OFF


def take_out(rig, how, link):
    if how == "cut":
        rig.cut(link)
    else:
        rig.controller.set_drained("links", link, drained=True)


def put_back(rig, how, link):
    if how == "cut":
        rig.mend(link)
    else:
        rig.controller.set_drained("links", link, drained=False)
    rig.wait(2 * HOLD_OFF)


@pytest.mark.parametrize("how", ["cut", "drain"])
def test_a_plan_goes_round_displaced_traffic_or_is_refused(rig_for, how):
    network = sketch("AB AC CB AD DC", capacity=10, AD={"capacity": 4})
    rig, displaced = rig_for(network), ask("AB", id="x", bandwidth=10, fraction=0.4)
    rig.create(displaced)
    take_out(rig, how, "AB")
    assert rig.switches.follow("A", "B").mbits == 10
    before = rig.everything()
    newcomer = ask("AC", id="n", bandwidth=5, scheme="none", working_path=["AC"])
    with pytest.raises(RefusalError, match="connection x nowhere to go"):
        rig.controller.apply(plan(network.with_demands([displaced, newcomer])))
    assert rig.everything() == before


def test_a_plan_cannot_put_flowing_traffic_on_a_dead_link(rig_for):
    rig = rig_for(sketch("AB1 AB2"))
    made = rig.create(ask("AB", id="x", scheme="none", working_path=["AB1"]))
    rig.cut("AB2")
    moved = made.as_demand().replace(working_path=("AB2",))
    with pytest.raises(RefusalError, match="connection x nowhere to go"):
        rig.controller.apply(plan(rig.network.with_demands([moved])))
    assert rig.delivers(made)


@pytest.mark.parametrize("how", ["cut", "drain"])
@pytest.mark.parametrize("links", ["AB BC CD DA", "AB AC CB AD DE EB"], ids=["ring", "mesh"])
@pytest.mark.parametrize("bandwidth", [2, 9])
def test_a_displaced_connection_can_be_changed_and_still_goes_home(rig_for, how, links, bandwidth):
    rig = rig_for(sketch(links, capacity=10))
    rig.create(ask("AB", id="x", bandwidth=8))
    take_out(rig, how, "AB")
    away = rig.switches.follow("A", "B").links
    rig.controller.update(ask("AB", id="x", bandwidth=bandwidth))
    journey = rig.switches.follow("A", "B")
    assert (journey.links, journey.mbits) == (away, bandwidth)
    put_back(rig, how, "AB")
    journey = rig.switches.follow("A", "B")
    assert (journey.links, journey.mbits, rig.view("x").state) == (("AB",), bandwidth, "protected")


def test_capacity_is_not_given_away_while_a_deleted_connection_may_be_using_it(rig_for):
    rig = rig_for(sketch("AB BC CD", capacity=10))
    rig.create(ask("AD", id="x", bandwidth=10, scheme="none", bidirectional=False))
    rig.unplug("A")
    rig.controller.delete("x")
    successor = ask("BC", bandwidth=10, scheme="none")
    for _ in range(2):
        with pytest.raises(RefusalError, match="link BC"):
            rig.create(successor)
        rig.restart()
    rig.plug("A")
    assert rig.delivers(rig.create(successor))
    assert not rig.store.leaving()


def test_a_design_and_a_grooming_end_with_their_last_connection(rig_for):
    rig = rig_for(sketch(KITE, capacity=100))
    made = plan(rig.network.with_full_mesh())
    layers = [Layer(size=2, fixed=1, per_hop=1)]
    rig.controller.apply(groom(made, layers, method="greedy"), is_design=True)
    rig.create(ask("AB", match={"dscp": 1}))
    for connection in made.connections:
        assert rig.controller.intent.is_design
        assert rig.controller.intent.groomed
        rig.controller.delete(connection.id)
    rig.restart()
    assert (rig.controller.intent.is_design, rig.controller.intent.groomed) == (False, None)
