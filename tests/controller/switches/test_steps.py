"""Moves in steps that overbook no link."""

from collections import Counter

import pytest

from sparemesh import RefusalError, plan
from sparemesh_controller.switches.mover import GRACE_SECONDS
from sparemesh_controller.switches.protocol import SwitchError
from tests.support.networks import ask, sketch

FAN = sketch("AB1 AB2 AB3 AB4", capacity=1)


def on_links(marks=None, **links):
    demands = (
        ask("AB", id=name, scheme="none", working_path=[link], match={"dscp": mark})
        for (name, link), mark in zip(links.items(), marks or range(9), strict=False)
    )
    return plan(FAN.with_demands(demands))


FIRST = on_links(x="AB1", y="AB2", z="AB3")
SHIFTED = on_links(x="AB2", y="AB3", z="AB4")


@pytest.fixture
def rig(rig_for):
    rig = rig_for(FAN)
    rig.pauses = []
    rig.controller.transactions.rollout.pause = rig.pauses.append
    rig.controller.apply(FIRST)
    return rig


def watch_traffic(rig, connections):
    """Before each edit: whether all packets arrive, and whether two connections share a link."""
    seen = []

    def look():
        journeys = [rig.journeys(each)[0][0] for each in connections]
        uses = Counter(hop for journey in journeys for hop in journey.crossed)
        seen.append(all(map(rig.delivers, connections)) and max(uses.values()) == 1)

    return seen, look


def test_a_chain_moves_from_its_free_end_and_never_shares_a_link(rig):
    seen, look = watch_traffic(rig, FIRST.connections)
    rig.switches.before_edit = lambda _: look()
    rig.controller.apply(SHIFTED)
    rig.wait(5)
    assert rig.pauses == [GRACE_SECONDS] * 2
    assert seen
    assert all(seen)
    assert rig.is_clean()


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_swap_on_full_links_is_refused_and_changes_nothing(rig, dry_run):
    before = rig.everything()
    with pytest.raises(RefusalError, match="x, y would wait for one another") as caught:
        rig.controller.apply(on_links(x="AB2", y="AB1", z="AB4"), dry_run=dry_run)
    assert (caught.value.code, caught.value.details["link"]) == ("no_safe_order", "AB2")
    assert rig.everything() == before


def test_removals_make_room_first_and_swapped_matches_move_together(rig):
    wanted = on_links([1, 0, 2], x="AB1", y="AB3", new="AB2")
    rig.controller.apply(wanted)
    rig.wait(5)
    assert all(map(rig.delivers, wanted.connections))
    assert rig.is_clean()


@pytest.mark.parametrize("stays_broken", [False, True])
def test_a_switch_error_at_any_edit_of_any_step_rolls_all_steps_back(rig, stays_broken):
    before, failures = rig.everything(), 0
    while True:
        countdown = iter(range(failures, -1000, -1))
        broken = set()

        def fail(edit, countdown=countdown, broken=broken):
            if next(countdown) == 0 or (stays_broken and edit.rule.switch in broken):
                broken.add(edit.rule.switch)
                raise SwitchError(edit.rule.switch, "refused a rule")

        rig.switches.before_edit = fail
        try:
            rig.controller.apply(SHIFTED)
            break
        except SwitchError:
            rig.switches.before_edit = lambda _: None
            assert rig.everything()[:2] == before[:2]
            assert all(map(rig.delivers, FIRST.connections))
            rig.wait(5)
            assert rig.everything() == before
            failures += 1
    assert failures > 8
