import json

import pytest

from tests.support.commands import sparemesh, sparemesh_json

pytestmark = pytest.mark.slow


def test_design_then_stress_then_verify(tmp_path):
    here = {"cwd": tmp_path}
    (tmp_path / "weights.yaml").write_text("L0: 0.5\n")
    flags = ("--full-mesh", "--capacity", 12, "--weights", "weights.yaml", "-o", "plan.json")
    made = sparemesh_json("design", "ring/5", *flags, **here)
    assert made["totals"]["min_residual"] >= 5
    assert made["proof"]["optimal"]

    ends = {key: made["connections"][0][key] for key in ("source", "target")}
    (tmp_path / "more.json").write_text(json.dumps([ends | {"bandwidth": 4}] * 4))
    said = sparemesh("stress", "plan.json", "--demands", "more.json", "-o", "grown.json", **here)
    assert "of 4 extra demands fit" in said.stdout
    assert "is short of capacity" in said.stdout
    assert sparemesh_json("verify", "grown.json", **here)["totals"]["blocked"] > 0


def test_a_wrong_method_is_bad_input():
    assert "'joint'" in sparemesh("design", "ring/4", "--method", "best", status=2).stderr
