import asyncio
import re

import pytest

from sparemesh_controller.core.event_log import EventLog
from sparemesh_controller.core.upkeep import Upkeep
from sparemesh_controller.services import supervision
from sparemesh_controller.services.agents.live import LiveAgents
from sparemesh_controller.services.supervision import start_task, start_thread
from sparemesh_topologies.lab.system import wait_until
from tests.support.networks import KITE, sketch
from tests.support.served import served


def in_a_thread(work):
    start_thread("work", work).join()


def in_a_task(work):
    async def awaitable():
        work()

    async def main():
        await start_task("work", awaitable)

    asyncio.run(main())


@pytest.mark.parametrize("run", [in_a_thread, in_a_task])
def test_work_that_raises_is_logged_and_started_again_ever_later(run, caplog, monkeypatch):
    monkeypatch.setattr(supervision, "_FIRST_PAUSE_SECONDS", 0.01)
    divisors = [1, 0, 0, 0]
    run(lambda: 1 / divisors.pop())
    assert not divisors
    assert re.findall(r"'work' failed.* in (\S+) s", caplog.text) == ["0.01", "0.02", "0.04"]
    assert caplog.text.count("ZeroDivisionError") == 3


def test_a_task_that_is_cancelled_ends():
    async def main():
        task = start_task("work", asyncio.Event().wait)
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task], timeout=30)
        return task.cancelled()

    assert asyncio.run(main())


def test_the_controllers_own_tasks_go_on_after_raising(tmp_path, monkeypatch, caplog):
    def fail_once(owner, name):
        original = getattr(owner, name)

        def failing(*_):
            setattr(owner, name, original)
            raise RuntimeError(f"unforeseen in {name}")

        monkeypatch.setattr(owner, name, failing)

    checked = set()

    def check_switch(_, switch):
        checked.add(switch)
        if switch == "A":
            raise RuntimeError("unforeseen in check_switch")

    monkeypatch.setattr(Upkeep, "check_switch", check_switch)
    fail_once(LiveAgents, "step")
    fail_once(EventLog, "wait")
    with served(sketch(KITE), tmp_path / "store.db", check_every=0.1) as api:
        webhook = {"url": str(api.base_url), "types": ["agent.left"]}
        path = "/v1/webhooks/" + api.post("/v1/webhooks", json=webhook).json()["id"]
        before = api.get(path).json()["after"]
        api.post("/v1/connections", json={"source": "A", "target": "C"})
        wait_until(lambda: api.get(path).json()["after"] > before, "the webhook")
        wait_until(lambda: checked == set("ABCD"), "the audit")
        wait_until(lambda: "paused" not in api.get("/v1/agents").json(), "the agents' rounds")
    assert set(re.findall(r"RuntimeError: unforeseen in (\w+)", caplog.text)) == {
        "step",
        "wait",
        "check_switch",
    }
