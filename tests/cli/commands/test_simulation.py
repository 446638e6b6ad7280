import csv

import pytest

from tests.support.commands import sparemesh, sparemesh_json
from tests.support.plugins import CAUTIOUS, EXAMPLES

pytestmark = pytest.mark.slow
RING = ("simulate", "ring/5", "--channels", 4, "--requests", 4000)


def test_a_sweep_gives_a_table_and_a_chart(tmp_path):
    table, chart = tmp_path / "sweep.csv", tmp_path / "sweep.svg"
    sweep = ("--load", "4,8", "--mcfp", "0,1/5", "--csv", table, "--chart", chart)
    points = sparemesh_json(*RING, *sweep)["points"]
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [float(row["blocking"]) for row in rows] == [point["blocking"] for point in points]
    blocking = {(row["load"], row["mcfp"]): float(row["blocking"]) for row in rows}
    assert blocking["4.0", "0.2"] < blocking["4.0", "0.0"] < blocking["8.0", "0.0"]
    assert "MCFP 0.2" in chart.read_text()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as started:
        yield started


def test_a_dask_cluster_gives_the_same_figures_as_one_core(cluster, tmp_path):
    def on_both(*words):
        before = cluster.scheduler.n_tasks
        there = sparemesh_json(*words, "--scheduler", cluster.scheduler_address, cwd=tmp_path)
        assert cluster.scheduler.n_tasks > before
        return there["points"], sparemesh_json(*words, "--workers", 1, cwd=tmp_path)["points"]

    (tmp_path / "mine.py").write_text((EXAMPLES / "survivable_routing.py").read_text())
    routers = ("--router", "mine.py:route", "--router", "builtin")
    there, here = on_both(*RING, "--requests", 500, "--load", "4,8", *routers)
    assert there == here
    assert [each["router"] for each in there] == ["mine.py:route"] * 2 + ["builtin"] * 2
    low, high = there[1]["confidence_interval"]
    assert low < there[1]["blocking"] < high

    trials = on_both("trial", "grid/2x3", "--full-mesh", "--policy", CAUTIOUS, "--seeds", "1,2")
    there, here = ([(t["spare"], t["rounds"]) for t in each[0]["trials"]] for each in trials)
    assert there == here


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--load", "4;5"), "--load takes numbers"),
        (("--load", 4, "--failures", "node"), "only link failures"),
        (("--load", 4, "--scheduler", "127.0.0.1:port"), "--scheduler"),
        (("--load", 4, "--csv", "absent/x.csv"), "no folder"),
    ],
)
def test_bad_flags_are_explained(flags, complaint):
    assert complaint in sparemesh(*RING, *flags, status=2).stderr


def test_plan_takes_an_mcfp_and_channels(tmp_path):
    flags = ("--full-mesh", "--mcfp", 0.03, "--channels", 6, "--failures-by-length")
    made = sparemesh_json("plan", "sndlib/polska", *flags, "-o", tmp_path / "plan.json")
    assert {each["reason"]["code"] for each in made["connections"] if "reason" in each} == {
        "no_channel"
    }
    assert any(each.get("unprotected") for each in made["connections"])
    assert sparemesh_json("verify", tmp_path / "plan.json")["ok"]
