"""The examples that are whole programs. The router and the policy run in their own kinds' tests."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from examples.drain_flapping_links import watch
from sparemesh_cli.client import Client
from sparemesh_topologies.lab.system import wait_until
from tests.support.manual import run
from tests.support.networks import KITE, ask, sketch
from tests.support.plugins import EXAMPLES
from tests.support.served import served


@pytest.mark.slow
def test_the_comparison_ends_in_a_chart(tmp_path):
    run("chart.svg", tmp_path, (sys.executable, EXAMPLES / "compare_with_ssr.py"))
    assert "nobel-us" in (tmp_path / "chart.svg").read_text()


def test_the_hook_drains_a_link_that_fails_twice(tmp_path):
    with (
        ThreadPoolExecutor(1) as pool,
        served(sketch(KITE), tmp_path / "store.db") as api,
        Client(str(api.base_url)) as client,
    ):
        api.post("/v1/connections", json=ask("AC").to_data())
        drained = pool.submit(watch, client, 0)
        for act in (api.switches.cut, api.switches.mend) * 2:
            assert not api.get("/v1/drains").json()["links"] or act == api.switches.mend
            api.writer.submit(lambda controller, act=act: act(controller.upkeep, ["AC"])).result()
        wait_until(drained.done, "the hook to act", 60)
        assert drained.result() == "AC"
        assert api.get("/v1/drains").json()["links"] == ["AC"]
