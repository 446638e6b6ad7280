"""A user's router behind REST: whatever it does, the controller goes on, and recovers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from sparemesh import Plan, verify
from sparemesh.plugins.loading import Plugin
from sparemesh_topologies.lab.system import wait_until
from tests.support.networks import KITE, ask, sketch
from tests.support.plugins import written
from tests.support.served import served

pytestmark = pytest.mark.slow

MOODY = """
    import os, pathlib, time
    from sparemesh import Connection, RefusalError, Route

    def route(state, demand):
        if demand.id == "raises":
            return 1 / 0
        if demand.id == "exits":
            os._exit(1)
        if demand.id == "refuses":
            raise RefusalError(f"beside {sorted(state.connections)}, {sorted(state.down)} down")
        if demand.id in ("hangs", "dawdles"):
            here = pathlib.Path(__file__)
            here.with_name(demand.id).touch()
            while demand.id == "hangs" or not here.with_name("go").exists():
                time.sleep(0.01)
        if demand.id in ("broken", "greedy"):
            paths = [("AC",), ("AB", "BC" if demand.id == "greedy" else "CD")]
            working, backup = ([Route(links=p, bandwidth=demand.bandwidth)] for p in paths)
            return Connection.planned(demand, working, backup)
        long_way = ("DA", "CD") if state.down.isdisjoint(["DA", "CD"]) else None
        return state.route(demand.replace(working_path=long_way))
"""


@pytest.fixture
def api(tmp_path):
    router = Plugin.of("router", written(tmp_path, MOODY))
    with served(sketch(KITE, capacity=10), tmp_path / "store.db", router=router) as http:
        yield http


def post(api, name=None, dscp=0, **fields):
    demand = ask("AC", match={"dscp": dscp}, **fields | ({"id": name} if name else {}))
    return api.post("/v1/connections", json=demand.to_data())


def cut(api, link):
    api.writer.submit(lambda controller: api.switches.cut(controller.upkeep, [link])).result()


def test_wrong_answers_are_refused_and_change_nothing(api):
    assert post(api, "good").json()["working"][0]["links"] == ["DA", "CD"]
    before = api.get("/v1/plan").json()
    api.writer._controller.router.patience = 0.5
    for name, complaint in {
        "raises": "raised ZeroDivisionError: division by zero (mine.py, line 6)",
        "broken": "unsound",
        "greedy": "short of capacity",
        "exits": "its process has ended",
        "hangs": "no answer within 0.5 s",
    }.items():
        answer = post(api, name, 1, bandwidth=11 if name == "greedy" else 1)
        error = answer.json()
        assert (answer.status_code, error["code"]) == (409, "router_failed")
        assert complaint in error["detail"]
        assert f"demand {name}" in error["detail"]
        assert api.get("/v1/plan").json() == before
    api.writer._controller.router.patience = 60
    assert post(api, "refuses", 1).json()["detail"] == "beside ['good'], [] down"


def test_recovery_does_not_wait_for_a_router_and_a_late_answer_is_checked_again(api, tmp_path):
    api.writer._controller.router.patience = 600
    post(api, "good")
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(post, api, "dawdles", 1)
        wait_until((tmp_path / "dawdles").exists, "the router to be asked", 60)
        cut(api, "CD")

        def has_recovered():
            shown = api.get("/v1/connections/good").json()
            return shown["state"] == "protected" and "CD" not in shown["working"][0]["links"]

        wait_until(has_recovered, "a new backup", 60)
        assert not waiting.done()
        (tmp_path / "go").touch()
        late = waiting.result().json()
    assert (late["state"], late["working"][0]["links"]) == ("protected", ["AC"])


def test_racing_requests_each_see_the_last_ones_result(api):
    api.writer._controller.router.patience = 600
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda dscp: post(api, None, dscp, bandwidth=2), range(8)))
    codes = [each.json().get("code") for each in answers]
    assert sorted(codes, key=str) == [None] * 5 + ["no_capacity"] * 3
    assert verify(Plan.parse(api.get("/v1/plan").json())).ok
    name = next(each.json()["id"] for each in answers if each.is_success)
    assert api.patch(f"/v1/connections/{name}", json={"bandwidth": 1}).json()["bandwidth"] == 1


def test_no_request_can_name_code(api, tmp_path):
    stated = ask("AC").to_data() | {"router": written(tmp_path, "open('loaded', 'w')")}
    assert api.post("/v1/connections", json=stated).status_code == 422
