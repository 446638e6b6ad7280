"""A state follows what the switches do, and says why it is not `protected`."""

from contextlib import ExitStack

import pytest

from sparemesh_controller.switches.protocol import SwitchError
from sparemesh_controller.web import views
from tests.support.networks import ask, sketch

# Both backups need the link EF, which has room for one.
PAIR = sketch("AB CD AE CE EF FB FD", capacity=10)


def verdict(rig, name):
    view = rig.view(name)
    return view.state, view.reason and view.reason.code


@pytest.mark.parametrize("trouble", [None, "ingress", "store"])
def test_spare_that_the_switches_have_taken_is_gone_though_the_controller_cannot_act(
    rig_for, trouble
):
    rig = rig_for(PAIR)
    for ends in ("AB", "CD"):
        rig.create(ask(ends, id=ends, bandwidth=10))
    assert verdict(rig, "CD") == ("protected", None)
    with ExitStack() as stack:
        if trouble == "ingress":
            rig.unplug("A")
        elif trouble == "store":
            stack.enter_context(rig.failing_store())
        rig.cut("AB")
        rig.wait(5)
        assert verdict(rig, "CD") == ("degraded", "spare_taken")
        assert (
            verdict(rig, "AB")
            == {
                None: ("degraded", "no_backup"),
                "ingress": ("pending", "switch_unreachable"),
                "store": ("degraded", "on_backup"),
            }[trouble]
        )
        assert views.health(rig.controller).ready == (trouble is None)
    rig.plug("A")
    assert verdict(rig, "AB") == ("degraded", "no_backup")
    assert views.health(rig.controller).ready


def test_a_switch_that_has_lost_its_rules_and_refuses_them_confirms_nothing(rig_for):
    rig = rig_for(PAIR)
    made = rig.create(ask("AB", id="x"))
    rig.switches.tables["E"].clear()

    def refuse(edit):
        if edit.rule.switch == "E":
            raise SwitchError("E", "refused a rule")

    rig.switches.before_edit = refuse
    rig.controller.upkeep.check_switch("E")
    rig.wait(5)
    assert (rig.view("x").state, rig.view("x").reason.node) == ("pending", "E")
    assert views.health(rig.controller).switches_missing == ("E",)
    rig.switches.before_edit = lambda _: None
    rig.wait(1)
    assert verdict(rig, "x") == ("protected", None)
    rig.switches.dead = {"AB"}
    assert rig.delivers(made)


@pytest.mark.parametrize(
    ("ends", "protection", "code"),
    [
        ("CD", {"best_effort": True}, "nothing_covered"),
        ("AB", {"failures": ["srlg"]}, "nothing_covered"),
        ("AB", {"scheme": "none"}, "not_asked"),
        ("AB", {"mcfp": 1}, "not_asked"),
    ],
)
def test_with_no_backup_it_is_unprotected(rig_for, ends, protection, code):
    rig = rig_for(sketch("AB BC CA CD"))
    rig.create(ask(ends, id="x", protection=protection))
    assert verdict(rig, "x") == ("unprotected", code)


def test_one_whose_path_anothers_backup_would_overfill_is_degraded(rig_for):
    rig = rig_for(
        sketch("AB CD AE CE EF FB FD EG GF", capacity=10, EF={"capacity": 11}, EG={"capacity": 1})
    )
    for ends in ("AB", "CD"):
        rig.create(ask(ends, id=ends, bandwidth=10))
    rig.create(ask("EF", id="bystander"))
    rig.cut("AB")
    assert verdict(rig, "bystander") == ("degraded", "link_overbooked")
    rig.switches.dead.add("CD")
    assert rig.overfull_links() == {"EF"}
