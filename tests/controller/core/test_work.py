"""Work follows what changes. These count it, and `benchmarks/busy_controller.py` times it."""

import asyncio
import threading
from dataclasses import replace
from unittest.mock import patch

import pytest

from sparemesh import Layer, groom
from sparemesh_controller.connections import states
from sparemesh_controller.core import rollout, upkeep
from sparemesh_controller.routing import invariant
from sparemesh_controller.state.cabling import CablingRecord
from sparemesh_controller.switches.protocol import SwitchError
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served


def counted(owner, name):
    return patch.object(owner, name, wraps=getattr(owner, name))


@pytest.fixture
def rig(rig_for):
    made = rig_for(sketch(KITE, capacity=100))
    for demand in sketch(KITE).with_full_mesh().demands:
        made.create(demand)
    made.controller.states()
    return made


def test_with_room_to_spare_a_request_starts_no_recovery_and_judges_only_itself(rig):
    rig.cut("AC")
    rig.wait(1)
    controller, demand = rig.controller, ask("BD", id="x", match={"dscp": 1})
    assert controller.table.displaced
    controller.states()
    with counted(upkeep, "recovery_moves") as recoveries, counted(states, "state_of") as judged:
        rig.create(demand)
        assert controller.states().by_id["x"] == rig.view("x").state == "protected"
        controller.delete("x")
        rig.wait(1)
        assert "x" not in controller.states().by_id
    assert (recoveries.call_count, judged.call_count) == (0, 1)


def test_a_request_beside_pipes_that_leave_room_does_not_replay_the_plan(rig):
    layers = [Layer(size=4, fixed=10, per_hop=1)]
    rig.controller.apply(groom(rig.controller.plan(), layers, method="greedy", splits=1))
    with counted(invariant, "unsound") as replays:
        rig.create(ask("AC", match={"dscp": 1}))
    assert not replays.called


def test_a_new_host_changes_only_the_connections_that_take_its_packets(rig):
    rig.create(ask("AC", id="wide", match={"source_address": "10.0.0.0/24"}))
    controller = rig.controller
    wiring = controller.wiring | {
        "A": replace(controller.wiring["A"], other_hosts={"10.0.0.99": 9})
    }
    with counted(rollout, "compile_circuit") as compiled:
        controller.upkeep.cabling_changed(rig.network, wiring, CablingRecord())
        rig.wait(1)
    assert [each.args[0].id for each in compiled.call_args_list] == ["wide"]
    assert rig.is_clean()
    flows = (rule for rule in rig.switches.tables["A"].values() if hasattr(rule, "match"))
    assert any(("in_port", 9) in flow.match for flow in flows)


@pytest.fixture
def api(tmp_path):
    with served(sketch(KITE, capacity=10), tmp_path / "store.db") as http:
        yield http


def queued_together(api, *demands):
    """Each one's id and whether it was made, or its error's code; and the commits that it took."""

    async def post_all():
        gate = threading.Event()
        api.writer.submit(lambda _: gate.wait(60))
        asked = (api.writer.create(d, lambda _, circuit, made: (circuit.id, made)) for d in demands)
        tasks = list(map(asyncio.ensure_future, asked))
        await asyncio.sleep(0)
        gate.set()
        return await asyncio.gather(*tasks, return_exceptions=True)

    with counted(api.writer._controller.store, "exchange") as commits:
        answers = asyncio.run(post_all())
    return [getattr(each, "code", each) for each in answers], commits.call_count


def states_in(api):
    return {each["id"]: each["state"] for each in api.get("/v1/connections").json()["items"]}


def test_queued_requests_share_one_commit(api):
    demands = [ask("AC", id=f"c{n}", match={"dscp": n}) for n in range(5)]
    assert queued_together(api, *demands) == ([(each.id, True) for each in demands], 1)
    assert states_in(api) == {each.id: "protected" for each in demands}
    events = api.get("/v1/events").json()["items"]
    assert [e["connection"] for e in events if "connection" in e] == [each.id for each in demands]
    assert api.get("/v1/audit").json()["ok"]


@pytest.mark.parametrize(
    ("second", "answer"),
    [
        (ask("AC", id="b", bandwidth=11, match={"dscp": 1}), "no_capacity"),
        (ask("AC", id="b"), "match_conflict"),
        (ask("AC", id="a", bandwidth=2), "id_taken"),
        (ask("AC", id="a"), ("a", False)),
        (ask("AZ", id="b"), "unknown_node"),
    ],
)
def test_each_of_them_keeps_its_own_answer(api, second, answer):
    answers, _ = queued_together(api, ask("AC", id="a"), second, ask("BD", id="c"))
    assert answers == [("a", True), answer, ("c", True)]
    assert states_in(api) == {"a": "protected", "c": "protected"}


def test_a_switch_that_refuses_one_of_them_fails_only_that_one(api):
    def refuse(edit):
        if ("ip_dscp", 7) in getattr(edit.rule, "match", ()) and edit.verb == "add":
            raise SwitchError(edit.rule.switch, "is full")

    api.switches.before_edit = refuse
    answers, _ = queued_together(api, ask("AB", id="a"), ask("AC", id="b", match={"dscp": 7}))
    assert answers == [("a", True), "switch_failed"]
    assert states_in(api) == {"a": "protected"}
