import json

import pytest

from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import ask, sketch

pytestmark = pytest.mark.slow


def test_a_plan_is_written_verified_and_caught_when_tampered_with(tmp_path):
    file = tmp_path / "plan.json"
    made = sparemesh_json(
        "plan", "sndlib/polska", "--full-mesh", "--failures", "link,node", "-o", file
    )
    assert made == json.loads(file.read_text())
    assert (made["totals"]["working"], len(made["connections"])) == (282, 66)
    assert sparemesh_json("verify", file)["ok"] is True
    made["connections"][0]["backup"] = made["connections"][0]["working"]
    file.write_text(json.dumps(made))
    assert sparemesh_json("verify", file, status=1)["violations"][0]["code"] == "not_survived"


def test_the_demand_flags_reach_the_plan(tmp_path):
    (tmp_path / "d.yaml").write_text(
        "- {source: n0, target: n1, bandwidth: 4, bidirectional: false}"
    )
    flags = ("ring/4", "--demands", tmp_path / "d.yaml")
    assert sparemesh_json("inspect", *flags)["demand_total"] == 4
    made = sparemesh_json("plan", *flags, "--bidirectional", "--fraction", "0.5")
    assert (made["totals"]["working"], made["totals"]["spare"]) == (8, 12)
    assert "short of capacity by 1 Mbit/s" in sparemesh("plan", *flags, "--capacity", "3").stdout


def test_inspect_names_what_cannot_be_protected(tmp_path):
    network = sketch("AB BC CA CD", ask("AD", id="[bold]x"))
    (tmp_path / "n.json").write_text(json.dumps(network.to_data()))
    assert "[bold]x: link CD" in sparemesh("inspect", tmp_path / "n.json").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plan missing.json", "neither a file nor a named network"),
        ("plan ring/4 --capacity nan", "capacity: must be a finite number"),
        ("plan ring/4 --scheme best", "scheme: must be"),
        ("plan ring/4 --failures link,duct", "got 'duct'"),
        ("plan ring/4 --full-mesh --demands x", "not both"),
        ("plan ring/4 --full-mesh -o no/such/folder.json", "cannot write"),
        ("verify .", "cannot read"),
        ("controller --no-discover --api 0 --openflow 0", "needs a NETWORK"),
        ("controller ring/4 --api nowhere", "not an address"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, words, message):
    done = sparemesh(*words.split(), status=2, cwd=tmp_path)
    assert done.stdout == ""
    assert message in done.stderr.splitlines()[-1]
