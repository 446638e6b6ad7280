"""Moves in steps, rearranged backups, and the redesign over REST."""

from collections import Counter

import pytest

from sparemesh import Plan, RefusalError, plan, verify
from sparemesh_controller.switches.reconciler import GRACE_SECONDS, SwitchError
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import ask, sketch
from tests.support.served import served

FAN = sketch("AB1 AB2 AB3 AB4", capacity=1)
THETA = sketch("AB BZ AC CZ AD DE EZ", capacity=1)
GUARDED = ask("AZ", id="x", working_path=["AB", "BZ"])
NEEDS_AC = ask("AC", id="y", scheme="none", working_path=["AC"])


def on_links(marks=None, **links):
    demands = (
        ask("AB", id=name, scheme="none", working_path=[link], match={"dscp": mark})
        for (name, link), mark in zip(links.items(), marks or range(9), strict=False)
    )
    return plan(FAN.with_demands(demands))


FIRST = on_links(x="AB1", y="AB2", z="AB3")
SHIFTED = on_links(x="AB2", y="AB3", z="AB4")


def everything(rig):
    return rig.controller.plan(), rig.store.circuits(), rig.switches.snapshot()


@pytest.fixture
def rig(rig_for):
    rig = rig_for(FAN)
    rig.pauses = []
    rig.controller.transactions.pause = rig.pauses.append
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
    before = everything(rig)
    with pytest.raises(RefusalError, match="x, y would wait for one another") as caught:
        rig.controller.apply(on_links(x="AB2", y="AB1", z="AB4"), dry_run=dry_run)
    assert (caught.value.code, caught.value.details["link"]) == ("no_safe_order", "AB2")
    assert everything(rig) == before


def test_removals_make_room_first_and_swapped_matches_move_together(rig):
    wanted = on_links([1, 0, 2], x="AB1", y="AB3", new="AB2")
    rig.controller.apply(wanted)
    rig.wait(5)
    assert all(map(rig.delivers, wanted.connections))
    assert rig.is_clean()


@pytest.mark.parametrize("stays_broken", [False, True])
def test_a_switch_error_at_any_edit_of_any_step_rolls_all_steps_back(rig, stays_broken):
    before, failures = everything(rig), 0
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
            assert everything(rig)[:2] == before[:2]
            assert all(map(rig.delivers, FIRST.connections))
            rig.wait(5)
            assert everything(rig) == before
            failures += 1
    assert failures > 8


def test_a_backup_steps_aside_for_a_request_but_not_for_a_dry_run_or_a_refusal(rig_for):
    rig = rig_for(THETA)
    rig.controller.transactions.pause = lambda _: pytest.fail("an idle backup has nothing to drain")
    assert rig.create(GUARDED).backup[0].links == ("AC", "CZ")
    before = everything(rig)
    rig.controller.create(NEEDS_AC, dry_run=True)
    with pytest.raises(RefusalError, match="short of capacity"):
        rig.create(NEEDS_AC.replace(bandwidth=2))
    assert everything(rig) == before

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
    before = everything(rig)
    with pytest.raises(RefusalError, match="short of capacity"):
        rig.create(NEEDS_AC)
    assert everything(rig) == before


def crowd(api, count=4):
    for mark in range(count):
        demand = ask("AZ", id=f"c{mark}", match={"dscp": mark})
        assert api.post("/v1/connections", json=demand.to_data()).status_code == 201


def finished(api, **settings):
    started = api.post("/v1/redesigns", json=settings)
    assert started.status_code == 202, started.text
    path = started.headers["location"]
    wait_until(lambda: api.get(path).json()["state"] != "running", "the redesign", 120)
    return path, api.get(path).json()


@pytest.mark.slow
def test_a_redesign_is_shown_and_then_applied_to_what_has_not_changed(tmp_path):
    with served(THETA.with_capacity(10), tmp_path / "store.db") as api:
        crowd(api, 6)
        before = api.get("/v1/plan").json()
        path, status = finished(api, method="joint")
        proposal = status["proposal"]
        assert (proposal["before"]["min_residual"], proposal["after"]["min_residual"]) == (4, 7)
        assert api.post(f"{path}/apply?dry_run=true").json()["state"] == "ready"
        assert api.get("/v1/plan").json() == before

        gone, *others = (move["after"] for move in proposal["moves"])
        api.delete(f"/v1/connections/{gone['id']}")
        applied = api.post(f"{path}/apply").json()
        assert (applied["state"], applied["moved"]) == ("applied", [c["id"] for c in others])
        after = api.get("/v1/plan").json()
        assert len(after["connections"]) == 5
        assert all(each in after["connections"] for each in others)
        assert verify(Plan.parse(after)).ok


@pytest.mark.slow
def test_one_redesign_runs_at_a_time_and_the_command_applies_one(tmp_path):
    with served(THETA.with_capacity(10), tmp_path / "store.db") as api:
        crowd(api)
        assert api.post("/v1/redesigns", json={"weights": {"XY": 1}}).status_code == 422
        path = api.post("/v1/redesigns").headers["location"]
        for refused in (api.post("/v1/redesigns"), api.post(f"{path}/apply")):
            assert (refused.status_code, refused.json()["code"]) == (409, "redesign_running")
        assert api.delete(path).status_code == 204
        assert api.get(path).status_code == 404

        *_, name, _ = sparemesh("redesign", "--api", api.base_url).stdout.split()
        assert sparemesh_json("redesign", "--api", api.base_url, "--id", name, "--apply")["moved"]
