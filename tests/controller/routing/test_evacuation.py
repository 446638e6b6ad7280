import random
from contextlib import suppress

import pytest

from sparemesh import InputError, RefusalError, plan
from sparemesh_controller.connections.protection_state import routes_of
from tests.support.networks import KITE, ask, random_demand, random_network, sketch
from tests.support.rig import HOLD_OFF

MESH = sketch(
    f"{KITE} AE EC", capacity=100, **{link: {"channels": 4} for link in [*KITE.split(), "AE", "EC"]}
)
KINDS = {
    "none": {"scheme": "none"},
    "pinned": {"working_path": ["AC"]},
    "pinned and bare": {"scheme": "none", "working_path": ["AC"]},
    "dedicated": {"scheme": "dedicated"},
    "half": {"fraction": 0.5},
    "partial": {"scheme": "partial", "fraction": 0.9},
    "dir": {"protection": {"scheme": "dir", "mcfp": 0.5}},
}


def drain(rig, name, part="links", **options):
    return rig.controller.set_drained(part, name, drained=True, **options)


def undrain(rig, name, part="links"):
    return rig.controller.set_drained(part, name, drained=False)


def links_of(rig, name):
    return {link for route in routes_of(rig.view(name)) for link in route.links}


def deliver_throughout(rig, connections):
    def check(_edit):
        assert all(rig.delivers(each) for each in connections)

    rig.switches.before_edit = check


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_leaves_with_no_gap_stays_off_through_a_restart_and_returns(rig_for, kind):
    rig = rig_for(MESH)
    made = rig.create(ask("AC", id="x", bandwidth=10, **KINDS[kind]))
    tables, state = rig.switches.snapshot(), rig.view("x").state
    assert "AC" in links_of(rig, "x")
    deliver_throughout(rig, [made])

    assert drain(rig, "AC", dry_run=True).moved == ("x",)
    assert rig.switches.snapshot() == tables
    report = drain(rig, "AC")
    assert (report.links, report.moved, report.degraded) == (("AC",), ("x",), ())
    rig.restart()
    rig.cut("AC")
    rig.mend("AC")
    rig.wait(2 * HOLD_OFF)
    assert "AC" not in links_of(rig, "x")
    assert sum(route.bandwidth for route in rig.view("x").working) == pytest.approx(10)
    assert rig.view("x").state in (state, "protected")

    assert undrain(rig, "AC").moved == ("x",)
    rig.wait(1)
    assert rig.switches.snapshot() == tables


def test_new_connections_and_plans_keep_off_a_drained_node(rig_for):
    rig = rig_for(MESH)
    drain(rig, "B", "nodes")
    rig.create(ask("AC", id="x"))
    assert links_of(rig, "x").isdisjoint({"AB", "BC"})
    rig.controller.apply(plan(MESH.with_demands([ask("AC", id="y", working_path=["AB", "BC"])])))
    assert links_of(rig, "y").isdisjoint({"AB", "BC"})
    with pytest.raises(RefusalError, match="connection z nowhere to go"):
        rig.controller.apply(plan(MESH.with_demands([ask("AB", id="z")])))
    undrain(rig, "B", "nodes")
    assert rig.view("y").working[0].links == ("AB", "BC")


def test_traffic_with_nowhere_to_go_refuses_the_drain(rig_for):
    rig = rig_for(sketch("AB BC CA CD", capacity=10))
    rig.create(ask("CD", id="stub", scheme="none"))
    rig.create(ask("AB", id="big", scheme="none", bandwidth=8))
    rig.create(ask("BC", id="other", scheme="none", bandwidth=5))
    tables = rig.switches.snapshot()
    with pytest.raises(RefusalError, match="connection stub nowhere to go: there is no path"):
        drain(rig, "CD")
    with pytest.raises(RefusalError, match=r"connection big .* link BC .* by 3 Mbit/s"):
        drain(rig, "AB")
    with pytest.raises(RefusalError, match="node D is an end of connection stub"):
        drain(rig, "D", "nodes")
    with pytest.raises(InputError, match="did you mean 'AB'"):
        drain(rig, "ab")
    rig.unplug("A")
    with pytest.raises(RefusalError, match="node A is not connected"):
        drain(rig, "AB")
    rig.restart()
    assert (rig.switches.snapshot(), rig.controller.conditions.drained) == (tables, set())


def test_a_full_ring_is_drained_into_its_spare_and_says_who_is_degraded(rig_for):
    rig = rig_for(sketch("AB BC CA", capacity=2))
    made = [rig.create(ask(ends, id=ends)) for ends in ("AB", "BC", "CA")]
    deliver_throughout(rig, made)
    assert drain(rig, "AB").degraded == ("AB", "BC", "CA")
    assert undrain(rig, "AB").degraded == ()


def test_an_unprotected_connection_whose_detour_fails_is_not_left_down(rig_for):
    rig = rig_for(sketch("AB BC CA"))
    made = rig.create(ask("AB", id="x", scheme="none"))
    drain(rig, "AB")
    rig.cut("BC")
    assert rig.view("x").state == "down"
    rig.mend("BC")
    assert rig.delivers(made)


@pytest.mark.parametrize("seed", range(6))
def test_any_link_of_a_busy_network_is_drained_and_put_back_or_left_alone(rig_for, seed):
    network, rng = random_network(seed, capacity=12), random.Random(seed)
    rig, made, accepted = rig_for(network), [], 0
    for number in range(14):
        with suppress(RefusalError):
            made.append(rig.create(random_demand(rng, network, match={"dscp": number})))
    tables = rig.switches.snapshot()
    for link in network.links:
        with suppress(RefusalError):
            drain(rig, link.id)
            accepted += 1
            rig.cut(link.id)
            for each in made:
                assert link.id not in links_of(rig, each.id)
                assert rig.delivers(each)
                assert rig.view(each.id).working[0].bandwidth == each.bandwidth
            assert rig.controller.table.live.room.min() >= 0
            rig.mend(link.id)
            undrain(rig, link.id)
        rig.wait(HOLD_OFF + 1)
        assert rig.switches.snapshot() == tables
    assert accepted > len(network.links) / 2
