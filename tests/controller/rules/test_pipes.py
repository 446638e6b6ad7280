"""Groomed plans in the switch model."""

import pytest

from sparemesh import Layer, Protection, RefusalError, groom, plan, verify
from sparemesh_controller.rules.values import Flow
from tests.support.networks import ask, covered_failures, random_network, sketch
from tests.support.rig import HOLD_OFF
from tests.support.served import served

LAYERS = [Layer(size=3, fixed=100, per_hop=10), Layer(size=2, fixed=100, per_hop=10)]
RING = "AB BC CD DE EF FG GH HA"
ALONG = [ask("AD", id=f"c{n}", match={"dscp": n}) for n in range(6)]


def groomed(network, layers=LAYERS, protection=None):
    return groom(plan(network, protection), layers, method="greedy")


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_groomed_connections_survive_every_failure_on_their_planned_links(rig_for, seed, layers):
    network = random_network(seed, nodes=8, chords=2).with_full_mesh()
    made = groomed(network, LAYERS[:layers], Protection(failures=["link", "node"]))
    rig = rig_for(network)
    rig.controller.apply(made)
    depths = set()
    for connection in made.connections:
        there, back = (journey for journey, _ in rig.journeys(connection))
        assert there.links == back.links[::-1] == connection.working[0].links
        depths |= {there.deepest, back.deepest}
        for dead in covered_failures(network, connection):
            rig.switches.dead = dead
            assert rig.delivers(connection)
        rig.switches.dead = set()
    assert 2 <= max(depths) <= 1 + layers


@pytest.mark.parametrize("seed", range(4))
def test_backups_ride_pipes_on_fewer_rules_through_cuts_and_moves(rig_for, seed):
    network = random_network(seed, nodes=8, chords=2).with_full_mesh()
    made, rig = groomed(network), rig_for(network)
    rig.controller.apply(made.replace(grooming=made.grooming.replace(backup_pipes=())))
    without = len(rig.switches.snapshot())
    rig.controller.apply(made)
    rig.wait(1)
    tables = rig.switches.snapshot()
    assert len(tables) < 0.95 * without
    for link in network.links:
        rig.switches.dead = {link.id}
        for each in (c for c in made.connections if link.id in c.working[0].links):
            there, back = (journey.links for journey, _ in rig.journeys(each))
            assert there == back[::-1] == each.backup[0].links
    rig.switches.dead = set()
    rig.cut("L0")
    assert all(map(rig.delivers, made.connections))
    rig.restart()
    rig.mend("L0")
    rig.wait(2 * HOLD_OFF)
    assert rig.switches.snapshot() == tables


def test_a_transit_switch_holds_rules_for_the_pipe_and_none_for_what_is_in_it(rig_for):
    rig = rig_for(sketch(RING))
    bare, routed = rig.switches.snapshot(), plan(sketch(RING, *ALONG))

    def flows_at_b():
        rig.wait(1)
        return sum(type(rule) is Flow for rule in rig.switches.tables["B"].values())

    rig.controller.apply(routed)
    assert flows_at_b() == 6 * 3
    checks = []
    rig.switches.before_edit = lambda _: checks.append(all(map(rig.delivers, routed.connections)))
    rig.controller.apply(groom(routed, LAYERS, method="greedy"))
    assert flows_at_b() == 2 * 2
    rig.controller.apply(routed)
    assert flows_at_b() == 6 * 3
    assert checks
    assert all(checks)
    rig.switches.before_edit = lambda _: None
    rig.controller.apply(plan(sketch(RING)))
    assert rig.switches.snapshot() == bare


def test_connections_come_and_go_one_at_a_time_and_pipes_outlive_failures_and_restarts(rig_for):
    rig = rig_for(sketch(RING))
    bare, made = rig.switches.snapshot(), groomed(sketch(RING, *ALONG))
    rig.controller.apply(made)
    tables = rig.switches.snapshot()
    rig.cut("BC")
    rig.restart()
    assert all(map(rig.delivers, made.connections))
    rig.mend("BC")
    rig.wait(2 * HOLD_OFF)
    assert rig.switches.snapshot() == tables

    rig.create(ask("AD", id="late", match={"dscp": 9}))
    rig.controller.update(ALONG[0].replace(bandwidth=2.0))
    assert set(rig.controller.plan().grooming.ungroomed) == {"late", "c0"}
    while circuits := list(rig.controller.table.circuits.values()):
        assert all(rig.delivers(each.planned) for each in circuits)
        assert verify(rig.controller.plan()).violations == ()
        rig.controller.delete(circuits[-1].id)
        rig.wait(1)
    assert rig.switches.snapshot() == bare


def test_a_split_connection_rides_pipes_too(rig_for):
    network = sketch(RING, ask("AE", bandwidth=4, scheme="partial", fraction=1))
    rig = rig_for(network)
    rig.controller.apply(groomed(network))
    for dead in ({"BC"}, {"AB"}, {"FG"}):
        rig.switches.dead = dead
        assert {rig.switches.follow("A", "E", flow=slot).delivered_to for slot in (0, 255)} == {"E"}


def test_three_layers_and_capacity_that_pipes_hold_are_refused(rig_for):
    network = sketch(RING, ALONG[0], capacity=6)
    rig = rig_for(network)
    with pytest.raises(RefusalError, match="three MPLS labels"):
        rig.controller.apply(groomed(sketch(RING, *ALONG), [*LAYERS, LAYERS[1]]))
    rig.controller.apply(groomed(network))
    with pytest.raises(RefusalError, match="for pipes"):
        rig.create(ask("BC"))


def test_the_present_connections_are_groomed_and_ungroomed_over_rest(tmp_path):
    with served(sketch(RING), tmp_path / "store.db") as api:
        api.put("/v1/plan", json=plan(sketch(RING, *ALONG)).to_data())
        terms = {"layers": [layer.to_data() for layer in LAYERS], "method": "greedy"}
        assert api.post("/v1/grooming?dry_run=true", json=terms).json()["pipes"]
        assert "pipes" not in api.get("/v1/plan").json()
        assert (
            api.post("/v1/grooming", json=terms).json()["pipes"]
            == api.get("/v1/plan").json()["pipes"]
        )
        assert api.switches.follow("A", "D", ip_dscp=1).deepest == 3
        assert api.delete("/v1/grooming").status_code == 204
        assert api.switches.follow("A", "D", ip_dscp=1).deepest == 1
        assert api.post("/v1/grooming", json={"layers": terms["layers"] * 2}).status_code == 409


def test_unprotected_traffic_that_a_pipe_turns_back_is_dropped_at_its_ingress(rig_for):
    network = sketch("AB BC CD", ask("AD", scheme="none", bidirectional=False))
    rig = rig_for(network)
    rig.controller.apply(groomed(network))
    rig.switches.dead = {"CD"}
    assert rig.switches.follow("A", "D").links == ()
