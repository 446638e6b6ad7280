import random
from collections import Counter
from contextlib import suppress
from itertools import permutations

import pytest

from sparemesh import Connection, RefusalError, Route, plan, verify
from sparemesh_controller.core import upkeep
from sparemesh_controller.core.live_connections import live_connections
from sparemesh_controller.core.transaction import Change
from sparemesh_controller.switches.protocol import SwitchError
from sparemesh_controller.web import views
from tests.support.networks import (
    KITE,
    ask,
    covered_failures,
    random_demand,
    random_network,
    sketch,
)
from tests.support.rig import HOLD_OFF

THETA = "AB BZ AC CZ AD DE EZ"


def test_a_cut_moves_the_ingress_protects_afresh_and_reverts_to_the_same_tables(rig_for):
    rig = rig_for(sketch(THETA))
    made = rig.create(ask("AZ", id="x", working_path=["AB", "BZ"]))
    tables = rig.switches.snapshot()

    rig.cut("BZ")
    moved = rig.view("x")
    assert (moved.state, moved.backup[0].links) == ("protected", ("AD", "DE", "EZ"))
    assert moved.reverts_to.working == made.working
    assert rig.switches.follow("A", "Z").links == ("AC", "CZ")

    rig.mend("BZ")
    rig.wait(HOLD_OFF - 1)
    assert rig.switches.follow("A", "Z").links == ("AC", "CZ")

    def still_delivers(_):
        assert rig.delivers(made)

    rig.switches.before_edit = still_delivers
    rig.wait(5)
    assert rig.switches.snapshot() == tables
    assert rig.view("x").reverts_to is None


def test_the_state_follows_each_further_failure(rig_for):
    rig = rig_for(sketch(THETA))
    made = rig.create(ask("AZ", id="x"))
    for link, state in (("AB", "protected"), ("CZ", "degraded"), ("DE", "down")):
        rig.cut(link)
        assert (rig.view("x").state, rig.delivers(made)) == (state, state != "down")
    for link, state in (("CZ", "degraded"), ("DE", "protected")):
        rig.mend(link)
        assert (rig.view("x").state, rig.delivers(made)) == (state, True)


def test_losing_both_paths_at_once_is_answered_with_a_third(rig_for):
    rig = rig_for(sketch(THETA))
    rig.create(ask("AZ", id="x"))
    rig.cut("AB", "AC")
    assert rig.view("x").state == "degraded"
    assert rig.switches.follow("A", "Z").links == ("AD", "DE", "EZ")


def test_an_unprotected_connection_waits_for_its_own_path(rig_for):
    rig = rig_for(sketch(KITE))
    made = rig.create(ask("AC", id="x", scheme="none"))
    assert rig.view("x").state == "unprotected"
    rig.cut("AC")
    assert (rig.view("x").state, rig.delivers(made)) == ("down", False)
    rig.mend("AC")
    assert (rig.view("x").state, rig.delivers(made)) == ("unprotected", True)


def test_spare_in_use_by_one_connection_degrades_the_other_that_shares_it(rig_for):
    rig = rig_for(sketch("AB1 AB2 AB3", capacity=10, AB1={"cost": 2}, AB2={"cost": 2}))
    for number in (1, 2):
        rig.create(
            ask(
                "AB",
                id=f"c{number}",
                bandwidth=10,
                working_path=[f"AB{number}"],
                match={"dscp": number},
            )
        )
    rig.cut("AB1")
    assert [rig.view(name).state for name in ("c1", "c2")] == ["degraded", "degraded"]
    rig.cut("AB2")
    assert [rig.view(name).state for name in ("c1", "c2")] == ["degraded", "down"]
    rig.controller.delete("c1")
    rig.wait(0)
    assert rig.view("c2").state == "degraded"


def test_a_flapping_link_waits_longer_each_time(rig_for):
    rig = rig_for(sketch(THETA))
    rig.create(ask("AZ", id="x"))
    for _ in range(3):
        rig.cut("AB")
        rig.mend("AB")
        rig.wait(1)
    rig.wait(3 * HOLD_OFF)
    assert rig.view("x").reverts_to
    rig.wait(HOLD_OFF)
    assert not rig.view("x").reverts_to


def test_a_cut_while_its_switches_are_away_is_found_when_they_return(rig_for):
    rig = rig_for(sketch(THETA))
    rig.create(ask("AZ", id="x", working_path=["AD", "DE", "EZ"]))
    rig.unplug("D")
    rig.unplug("E")
    rig.cut("DE")
    assert rig.view("x").state == "pending"
    rig.plug("D")
    rig.plug("E")
    assert rig.view("x").state == "protected"
    assert "DE" not in rig.view("x").working[0].links


def test_a_plan_applied_during_a_failure_goes_round_it_until_it_is_mended(rig_for):
    network = sketch(THETA).with_full_mesh()
    rig, made = rig_for(network), plan(network)
    rig.cut("AB")
    rig.controller.apply(made)
    assert all(map(rig.delivers, made.connections))
    assert rig.controller.plan() == made
    rig.mend("AB")
    rig.wait(2 * HOLD_OFF)
    assert not rig.controller.table.displaced


def check_states(rig):
    shown = live_connections(rig.controller, rig.controller.table.circuits.values())
    dead = rig.switches.dead
    for connection in shown:
        assert rig.delivers(connection) == (connection.state != "down")
        if connection.state == "protected":
            for failure in covered_failures(rig.network, connection):
                rig.switches.dead = dead | failure
                assert rig.delivers(connection)
            rig.switches.dead = dead
    assert not rig.overfull_links()
    return Counter(connection.state for connection in shown)


@pytest.mark.parametrize("seed", range(15))
def test_states_stay_true_through_random_changes_cuts_and_restarts(rig_for, seed):
    rng = random.Random(seed)
    rig = rig_for(random_network(seed, nodes=6, chords=4, capacity=rng.choice([4, 8, 100])))
    bare, seen = rig.switches.snapshot(), Counter()
    for step in range(60):
        names, roll = list(rig.controller.table.circuits), rng.random()
        demand = random_demand(rng, rig.network, match={"dscp": step})
        with suppress(RefusalError):
            if roll < 0.4 or not names:
                rig.create(demand)
            elif roll < 0.48:
                rig.controller.delete(rng.choice(names))
            elif roll < 0.56:
                rig.controller.update(demand.replace(id=rng.choice(names)))
            elif roll < 0.62:
                rig.restart()
            elif len(rig.switches.dead) < rng.randint(1, 3):
                rig.cut(*rng.sample(sorted(rig.switches.links), rng.randint(1, 2)))
            else:
                rig.mend(rng.choice(sorted(rig.switches.dead)))
        rig.wait(rng.choice([0, 0, 1, HOLD_OFF]))
        seen += check_states(rig)
        assert rig.is_clean()
        assert verify(rig.controller.plan()).ok
    assert seen["protected"]
    assert seen["degraded"] + seen["down"]

    rig.mend(*rig.switches.dead)
    rig.wait(100 * HOLD_OFF)
    assert set(check_states(rig)) <= {"protected", "unprotected"}
    assert not rig.controller.table.displaced
    for name in list(rig.controller.table.circuits):
        rig.controller.delete(name)
    assert rig.switches.snapshot() == bare


# Both backups need the link EF, which has room for one.
BOTTLENECK = "AE CE EF FB FD"


@pytest.mark.parametrize("order", list(permutations(["AN", "NB", "CN", "ND"]))[::3])
@pytest.mark.parametrize("cover", [["link", "node"], ["node"]])
def test_the_one_that_covers_a_node_gets_the_spare_whatever_the_order(rig_for, order, cover):
    rig = rig_for(sketch(f"AN NB CN ND {BOTTLENECK}", capacity=10))
    other = rig.create(ask("AB", id="other", bandwidth=10, working_path=["AN", "NB"]))
    covering = rig.create(ask("CD", bandwidth=10, failures=cover, working_path=["CN", "ND"]))
    for link in order:
        rig.cut(link)
        assert not rig.overfull_links()
    assert (rig.delivers(covering), rig.delivers(other)) == (True, False)
    assert rig.view("other").state == "down"


@pytest.mark.parametrize("cuts", [[["AB", "CD"]], [["AB"], ["CD"]], [["CD"], ["AB"]]])
def test_the_one_that_covers_a_duct_gets_the_spare(rig_for, cuts):
    duct = {"srlgs": ["duct"]}
    rig = rig_for(sketch(f"AB CD {BOTTLENECK}", capacity=10, AB=duct, CD=duct))
    other = rig.create(ask("AB", bandwidth=10))
    covering = rig.create(ask("CD", bandwidth=10, failures=["link", "srlg"]))
    for links in cuts:
        rig.cut(*links)
    assert (rig.delivers(covering), rig.delivers(other)) == (True, False)


def test_a_switch_that_is_away_holds_up_only_what_needs_it(rig_for):
    rig = rig_for(sketch("AB BC CD DA DE EF EG GF EH HF", capacity=10))
    near = rig.create(ask("AC", working_path=["AB", "BC"]))
    far = rig.create(ask("EF", id="far"))
    rig.unplug("B")
    rig.cut("DA", "EF")
    assert rig.view("far").state == "protected"
    rig.cut(far.backup[0].links[0])
    assert (rig.delivers(near), rig.delivers(far)) == (True, True)


def test_recovery_goes_round_a_switch_that_refuses_its_rules(rig_for):
    rig = rig_for(sketch("AZ AB BZ AC CZ AD DE EZ", AC={"cost": 1.5}))
    made = rig.create(ask("AZ"))

    def refuse(edit):
        if edit.rule.switch == "C" and edit.verb == "add":
            raise SwitchError("C", "refused a rule")

    rig.switches.before_edit = refuse
    rig.cut("AZ", "AB")
    assert rig.delivers(made)
    assert rig.switches.follow("A", "Z").links == ("AD", "DE", "EZ")


def test_two_that_stand_on_each_others_paths_go_home_by_a_third(rig_for):
    rig = rig_for(sketch("AB1 AB2 AB3", capacity=10, AB3={"cost": 5}))
    for mark in (1, 2):
        path, match = [f"AB{mark}"], {"dscp": mark}
        rig.create(ask("AB", id=f"c{mark}", bandwidth=10, working_path=path, match=match))
    for name, link in (("c1", "AB3"), ("c2", "AB1"), ("c1", "AB2")):
        home = rig.controller.circuit(name).planned
        away = Connection.planned(home, [Route(links=[link], bandwidth=10)])
        change = Change([(home, away)], cause="recovery")
        assert rig.controller.transactions.run(change, rig.controller.conditions)
    rig.controller.upkeep.after_a_request()

    def check(_edit):
        assert not rig.overfull_links()
        assert all(rig.delivers(rig.view(name)) for name in ("c1", "c2"))

    rig.switches.before_edit = check
    rig.wait(5 * HOLD_OFF)
    assert not rig.controller.table.displaced


def test_recovery_that_raises_is_logged_and_tried_again(rig_for, monkeypatch, caplog):
    rig = rig_for(sketch(THETA))
    made = rig.create(ask("AZ", id="x"))
    with monkeypatch.context() as patched:
        patched.setattr(upkeep, "recovery_moves", lambda *_: 1 / 0)
        rig.cut("AB", "AC")
    assert "ZeroDivisionError" in caplog.text
    assert not views.health(rig.controller).ready
    rig.wait(1)
    assert rig.delivers(made)
    assert views.health(rig.controller).ready
