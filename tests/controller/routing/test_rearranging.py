import pytest

from sparemesh import RefusalError, verify
from tests.support.networks import ask, sketch

THETA = sketch("AB BZ AC CZ AD DE EZ", capacity=1)
GUARDED = ask("AZ", id="x", working_path=["AB", "BZ"])
NEEDS_AC = ask("AC", id="y", scheme="none", working_path=["AC"])


def test_a_backup_steps_aside_for_a_request_but_not_for_a_dry_run_or_a_refusal(rig_for):
    rig = rig_for(THETA)
    rig.controller.transactions.rollout.pause = lambda _: pytest.fail(
        "an idle backup has no packets in flight"
    )
    assert rig.create(GUARDED).backup[0].links == ("AC", "CZ")
    before = rig.everything()
    rig.controller.create(NEEDS_AC, dry_run=True)
    with pytest.raises(RefusalError, match="short of capacity"):
        rig.create(NEEDS_AC.replace(bandwidth=2))
    assert rig.everything() == before

    assert rig.delivers(rig.create(NEEDS_AC))
    moved = rig.view("x")
    assert (moved.state, moved.backup[0].links) == ("protected", ("AD", "DE", "EZ"))
    assert verify(rig.controller.plan()).ok
    rig.cut("BZ")
    assert rig.delivers(GUARDED)


def test_a_change_of_settings_can_move_a_backup_too(rig_for):
    rig = rig_for(THETA)
    rig.create(GUARDED.replace(bandwidth=0.5))
    rig.create(NEEDS_AC.replace(bandwidth=0.5))
    rig.controller.update(NEEDS_AC)
    assert rig.view("x").backup[0].links == ("AD", "DE", "EZ")


def test_a_backup_that_carries_traffic_stays(rig_for):
    rig = rig_for(THETA)
    rig.create(GUARDED)
    rig.cut("BZ")
    rig.mend("BZ")
    rig.wait(1)
    before = rig.everything()
    with pytest.raises(RefusalError, match="short of capacity"):
        rig.create(NEEDS_AC)
    assert rig.everything() == before
