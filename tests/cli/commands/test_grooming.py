"""`sparemesh groom`, as a user runs it."""

import json

import pytest

from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import ask, sketch

pytestmark = pytest.mark.slow


@pytest.fixture
def line(tmp_path):
    """The paper's example 3, pinned, with a demand that is not a whole number of units."""
    one_way = {"bidirectional": False, "scheme": "none"}
    thin = ask("AD", id="[thin]", bandwidth=0.5, working_path=["AB", "BC", "CD"], **one_way)
    thick = ask("BD", bandwidth=7, working_path=["BC", "CD"], **one_way)
    path = tmp_path / "line.json"
    path.write_text(json.dumps(sketch("AB BC CD", thin, thick).to_data()))
    return path


def test_the_report_and_then_grooming_its_plan_afresh(line, tmp_path):
    saved = tmp_path / "groomed.yaml"
    report = " ".join(sparemesh("groom", line, "--layer", "8:100:10", "-o", saved).stdout.split())
    assert "1 demand rounded up to whole units of 1 Mbit/s: [thin]" in report
    assert "1 8 2 56.2% 1.50 230 0.00%" in report
    assert "B 1 / 1 / 0 C 0 / 0 / 1" in report
    assert "hop-by-hop pipes 330 (+43.5%) With end-to-end pipes 250 (+8.7%)" in report
    assert sparemesh_json("verify", saved)["totals"]["pipe_cost"] == 230

    layers = "--layer", "15:100:10", "--layer", "2:1:0"
    again = sparemesh_json("groom", saved, *layers, "--unit", 0.5, "--greedy")
    assert [pipe["layer"] for pipe in again["pipes"]] == [1, 1, 2, 2]
    assert again["totals"]["pipe_cost"] == 232
    refused = sparemesh("groom", saved, *layers, "--full-mesh", status=2)
    assert "is a plan" in refused.stderr


def test_the_flags_reach_the_solver_and_the_network_may_be_piped_in(line):
    flags = "--layer", "8:100:10", "--ilp", "--min-grade", 99, "--json"
    done = sparemesh("groom", "/dev/stdin", *flags, input=line.read_text())
    assert json.loads(done.stdout)["totals"]["pipe_cost"] == 330
    assert "rounded up" in done.stderr


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--layer 8:100", "SIZE:FIXED:PER_HOP"),
        ("--layer 0:1:1", "--layer 0:1:1: size"),
        ("--layer 8:1:1 --grade best", "half-full"),
        ("--layer 8:1:1 --greedy --ilp", "not both"),
        ("--layer 8:1:1 --capacity 7.5", "link AB from A to B is short of capacity by 0.5"),
    ],
)
def test_bad_input_is_named(line, flags, complaint):
    assert complaint in sparemesh("groom", line, *flags.split(), status=2).stderr
