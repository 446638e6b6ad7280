"""Limits and priorities on the live network."""

import pytest

from sparemesh import Avoid, InputError, Limits, RefusalError, verify
from tests.support.networks import ask, sketch
from tests.support.rig import HOLD_OFF

# From A to Z in one, two, three and four hops.
WAYS = "AZ AB BZ AC CD DZ AE EF FG GZ"


def links(routes):
    return [" ".join(route.links) for route in routes]


def other(name, **terms):
    return ask("AZ", id=name, match={"dscp": ord(name) % 64}, **terms)


def test_a_request_takes_the_tie_that_adds_least(rig_for):
    rig = rig_for(sketch("AB BZ AC CZ AD DZ"))
    made = [rig.create(other(name)) for name in "xy"]
    assert made[0].working != made[1].working
    assert made[0].backup == made[1].backup


def test_a_new_backup_keeps_to_the_limits_or_there_is_none(rig_for):
    rig = rig_for(sketch(WAYS))
    rig.create(ask("AZ", id="x", limits={"hops": 3, "backup_hops": 3}))
    rig.cut("BZ")
    assert (rig.view("x").state, links(rig.view("x").backup)) == ("protected", ["AC CD DZ"])
    rig.cut("CD")
    assert (rig.view("x").state, rig.view("x").backup) == ("degraded", ())
    assert "within its limits" in rig.view("x").reason.message


def test_only_a_failure_puts_traffic_beyond_a_limit_and_the_state_says_so(rig_for):
    rig = rig_for(sketch(WAYS))
    made = rig.create(ask("AZ", id="x", limits={"hops": 2}))
    for link, state, working in (
        ("AZ", "protected", "AB BZ"),
        ("BZ", "degraded", "AC CD DZ"),
        ("CD", "degraded", "AE EF FG GZ"),
    ):
        rig.cut(link)
        assert (rig.view("x").state, links(rig.view("x").working)) == (state, [working])
        assert rig.delivers(made)
    reason = rig.view("x").reason
    assert (reason.code, reason.limit) == ("beyond_limit", "hops")
    assert reason.message == "its working path has 4 hops, and limits.hops is 2"
    rig.mend("BZ")
    assert (rig.view("x").state, links(rig.view("x").working)) == ("protected", ["AB BZ"])


def test_one_that_has_lost_both_paths_is_restored_beyond_its_limit_but_never_on_what_it_avoids(
    rig_for,
):
    rig = rig_for(sketch(WAYS))
    rig.create(ask("AZ", id="x", limits={"hops": 1, "backup_hops": 2}, avoid={"nodes": ["C"]}))
    rig.cut("AZ", "BZ")
    assert (rig.view("x").state, links(rig.view("x").working)) == ("degraded", ["AE EF FG GZ"])
    rig.cut("FG")
    assert rig.view("x").state == "down"


def test_a_pinned_backup_is_left_while_it_is_cut(rig_for):
    rig = rig_for(sketch(WAYS))
    rig.create(ask("AZ", id="x", backup_path=["AC", "CD", "DZ"]))
    rig.cut("CD")
    assert (rig.view("x").state, links(rig.view("x").backup)) == ("protected", ["AB BZ"])
    rig.mend("CD")
    rig.wait(2 * HOLD_OFF)
    assert links(rig.view("x").backup) == ["AC CD DZ"]


def test_a_drain_that_would_break_a_limit_is_refused(rig_for):
    rig = rig_for(sketch(WAYS))
    made = rig.create(ask("AZ", id="x", limits={"hops": 1}))
    with pytest.raises(RefusalError, match=r"limits\.hops is 1") as refusal:
        rig.controller.set_drained("links", "AZ", drained=True)
    rig.controller.update(
        made.as_demand().replace(limits=Limits(hops=refusal.value.details["nearest"]))
    )
    assert rig.controller.set_drained("links", "AZ", drained=True).degraded == ()


def test_a_change_of_limits_moves_the_routes(rig_for):
    rig = rig_for(sketch(WAYS))
    made = rig.create(ask("AZ", id="x"))
    rig.controller.update(made.as_demand().replace(avoid=Avoid(links=["AZ"])))
    assert links(rig.view("x").working + rig.view("x").backup) == ["AB BZ", "AC CD DZ"]
    rig.restart()
    assert rig.view("x").avoid == Avoid(links=["AZ"])


def test_diversity_binds_both_through_changes_and_failures(rig_for):
    rig = rig_for(sketch(WAYS))
    with pytest.raises(InputError, match="names 'x', which is no connection"):
        rig.create(other("y", diverse_from=["x"]))
    first = rig.create(other("x"))
    assert links(rig.create(other("y", diverse_from=["x"])).working) == ["AB BZ"]
    with pytest.raises(RefusalError, match="diverse from y"):
        rig.controller.update(first.as_demand().replace(working_path=("AB", "BZ")))
    rig.cut("AZ")
    assert [links(rig.view(name).working) for name in "xy"] == [["AC CD DZ"], ["AB BZ"]]
    rig.cut("CD", "FG")
    assert (rig.view("y").state, rig.view("y").reason.code) == ("degraded", "not_diverse")
    assert rig.delivers(first)
    rig.controller.delete("x")
    assert verify(rig.controller.plan()).ok


@pytest.mark.parametrize("order", ["xy", "yx"])
def test_priority_decides_who_is_restored_first(rig_for, order):
    rig = rig_for(sketch(WAYS.rsplit(" ", 4)[0], capacity=2, CD={"capacity": 1}))
    for name in order:
        pins = {"working_path": ["AZ"], "backup_path": ["AB", "BZ"]}
        rig.create(other(name, priority=0 if name == "x" else 7, **pins))
    rig.cut("AZ", "BZ")
    assert [rig.view(name).state for name in "xy"] == ["degraded", "down"]


def test_priority_takes_nothing_from_one_that_is_flowing(rig_for):
    rig = rig_for(sketch("AZ AZ2 AB BZ", capacity=1))
    low = rig.create(other("x", priority=7, working_path=["AZ"], backup_path=["AB", "BZ"]))
    rig.create(other("y", priority=0, working_path=["AZ2"], backup_path=["AB", "BZ"]))
    with pytest.raises(RefusalError):
        rig.create(other("z", priority=0, scheme="none"))
    rig.cut("AZ")
    rig.cut("AZ2")
    assert rig.delivers(low)
    assert rig.view("y").state == "down"
