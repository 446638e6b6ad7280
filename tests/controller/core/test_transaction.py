"""A change is whole or absent, in the table, the store and the switches alike."""

import sqlite3
from contextlib import ExitStack, closing

import pytest

from sparemesh import InputError, RefusalError, plan
from sparemesh.model.wiring import standard_wiring
from sparemesh_controller.rules.values import Flow
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.state.circuit import Numbering
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.switches.mover import GRACE_SECONDS
from sparemesh_controller.switches.protocol import SwitchError
from sparemesh_controller.web import views
from tests.support.networks import KITE, ask, sketch


@pytest.fixture
def rig(rig_for):
    return rig_for(sketch(KITE, capacity=100))


def test_a_switch_error_at_any_edit_rolls_the_change_back(rig):
    rig.create(ask("BD", id="x"))
    changed = ask("BD", id="x", bandwidth=7, working_path=["BC", "AC", "DA"], scheme="none")
    before, failures = rig.everything(), 0
    while True:
        countdown = iter(range(failures, -1000, -1))

        def fail_once(edit, countdown=countdown):
            if next(countdown) == 0:
                raise SwitchError(edit.rule.switch, "refused a rule")

        rig.switches.before_edit = fail_once
        try:
            rig.controller.update(changed)
            break
        except SwitchError:
            assert rig.everything()[:2] == before[:2]
            rig.wait(GRACE_SECONDS)  # Packets may be on the new tunnel, if an ingress had moved.
            assert rig.everything() == before
            failures += 1
    assert failures > 5


def test_a_full_store_refuses_the_change_and_loses_nothing(rig):
    rig.create(ask("AB", id="kept"))
    before = rig.everything()
    rig.store._backend.database.execute("PRAGMA max_page_count = 1")
    many = (ask("AC", match={"dscp": number}) for number in range(40))
    with pytest.raises(StoreError, match="full"):
        rig.controller.apply(plan(rig.network.with_demands(many)))
    assert rig.everything() == before


def test_a_rollback_that_cannot_be_stored_is_not_answered_as_a_plain_refusal(rig):
    through_b = ask("AC", working_path=["AB", "BC"])
    rig.unplug("B")
    with ExitStack() as stack:
        rig.switches.before_edit = lambda _: stack.enter_context(rig.failing_store())
        with pytest.raises(StoreError, match=r"node B is not connected.*a restart would make it"):
            rig.controller.apply(plan(rig.network.with_demands([through_b])))
        rig.switches.before_edit = lambda _: None
    assert not rig.controller.plan().connections
    rig.wait(5)
    assert not rig.store.circuits()


def test_a_restart_adopts_the_rules_and_sends_nothing(rig):
    rig.controller.apply(plan(rig.network.with_full_mesh()))
    rig.cut("AC")
    rig.wait(5)
    before, sent = rig.everything(), rig.switches.edits_sent
    rig.restart()
    assert (rig.everything(), rig.switches.edits_sent) == (before, sent)


def test_the_audit_shows_a_changed_switch_and_reconnecting_repairs_it(rig):
    rig.create(ask("BD"))
    before = rig.switches.snapshot()
    stray = Flow("A", 7, (("in_port", 9),), ())
    rig.switches.tables["A"] = {stray.key: stray}
    report = views.audit(rig.controller)
    assert not report.ok
    assert {each.node for each in report.missing} == {"A"}
    assert [each.rule for each in report.extra] == ["flow table=0,priority=7,in_port=9 -> drop"]
    rig.plug("A")
    assert rig.switches.snapshot() == before


def test_a_deletion_reaches_an_absent_switch_when_it_returns(rig):
    bare = rig.switches.snapshot()
    rig.create(ask("BD", id="x"))
    rig.unplug("B")
    with pytest.raises(RefusalError, match="switch of node B is not connected"):
        rig.create(ask("BA"))
    rig.controller.delete("x")
    rig.plug("B")
    assert rig.switches.snapshot() == bare


def test_moving_between_plans_never_drops_a_packet(rig):
    first = plan(rig.network.with_demands([ask("AC", working_path=["AC"])]))
    second = plan(rig.network.with_demands([ask("AC", bandwidth=9, working_path=["AB", "BC"])]))
    rig.controller.apply(first)
    checked = []
    rig.switches.before_edit = lambda _: checked.append(rig.delivers(first.connections[0]))
    for made in (second, first, second):
        assert rig.controller.apply(made).changed == ("d0",)
    rig.wait(5)
    assert checked
    assert all(checked)
    assert rig.is_clean()


def test_labels_go_round_and_run_out_cleanly(rig):
    connection = rig.create(ask("AC"))
    numbering = Numbering(numbers=range(8, 15))
    change = [(None, connection, connection)]
    held = numbering.circuits(change * 2)
    for circuit in held:
        numbering.hold(circuit)
    with pytest.raises(RefusalError, match="labels"):
        numbering.circuits(change)
    numbering.release(held[0])
    assert not set(numbering.circuits(change)[0].numbers) & set(held[1].numbers)


def test_a_store_that_is_in_use_or_foreign_is_refused(rig, tmp_path):
    with pytest.raises(InputError, match="another controller"):
        Sqlite(rig.path)
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE theirs (x)")
    with pytest.raises(InputError, match="not a Sparemesh store"):
        Sqlite(tmp_path / "other.db")


def test_cabling_that_cannot_be_stored_is_used_and_stored_later(rig):
    rig.create(ask("AB", id="x"))
    grown = sketch(f"{KITE} DE", capacity=100)
    rig.switches.wiring, record = standard_wiring(grown), CablingRecord(switches={"E": 5})
    rig.switches.links = {link.id: link for link in grown.links}
    with rig.failing_store():
        rig.controller.upkeep.cabling_changed(grown, rig.switches.wiring, record)
        for switch in "DE":
            rig.plug(switch)
        assert rig.view("x").state == "protected"
        assert not views.health(rig.controller).ready
    assert rig.delivers(rig.create(ask("DE", scheme="none")))
    assert rig.store.cabling() == record
    rig.wait(2)
    assert views.health(rig.controller).ready
    assert rig.is_clean()
