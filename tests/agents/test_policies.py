"""Users' policies in real agents, and sweeps of trials."""

import csv

import pytest

from sparemesh import Plan, Protection, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.planning import first_fit
from sparemesh.plugins.loading import Plugin
from sparemesh.sharing.negotiation import Negotiation
from sparemesh_agents.view import View
from sparemesh_controller.services.agents.messages import snapshot
from sparemesh_topologies import load_network
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import KITE, ask, sketch
from tests.support.plugins import CAUTIOUS, written

GRID = ("trial", "grid/2x3", "--full-mesh")


def view_of(network, node):
    ledger = Ledger(Topology(network), first_fit(network, Protection()).connections)
    return ledger, View(node, snapshot(Negotiation(ledger, "ssr", 0), node, 0, 0))


def test_a_policy_sees_its_own_connections_and_everybodys_spare():
    network, seen = sketch(KITE, ask("AC", id="own"), ask("BD", bandwidth=3), capacity=10), []
    ledger, view = view_of(network, "A")

    def looking(state, connection):
        seen.append((connection.id, list(state.connections), state.free, state.provision))

    assert view.updates_by(Plugin.of("policy", looking), seen.append) == []
    ledger.remove("own")
    ((name, others, free, provision),) = seen
    assert (name, others) == ("own", [])
    assert (free * 1e6).tolist() == ledger.free.tolist()
    assert (provision.T * 1e6).tolist() == ledger.provision.tolist()


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (["AC"], "can fail together"),
        (["AB", "CD"], "CD"),
        ("AB BC", "a list of link ids"),
        (ZeroDivisionError("oops"), "raised ZeroDivisionError: oops"),
    ],
)
def test_a_wrong_proposal_is_reported_and_not_sent(answer, complaint):
    def wrong(state, connection):
        if isinstance(answer, Exception):
            raise answer
        return answer

    errors = []
    _, view = view_of(sketch(KITE, ask("AC", id="own")), "A")
    assert view.updates_by(Plugin.of("policy", wrong), errors.append) == []
    assert "for connection own" in errors[0].message
    assert complaint in errors[0].message


@pytest.mark.slow
def test_the_example_policy_lowers_the_spare_through_real_agents():
    made = sparemesh_json("trial", "sndlib/polska", "--full-mesh", "--policy", CAUTIOUS)
    assert verify(Plan.parse(made)).ok
    assert made["trial"]["converged"]
    assert (
        made["totals"]["spare"]
        < first_fit(load_network("sndlib/polska").with_full_mesh()).totals.spare
    )


@pytest.mark.slow
def test_a_policy_that_raises_ends_the_trial_with_its_line(tmp_path):
    policy = written(tmp_path, "def propose(state, connection):\n    state.absent", "propose")
    assert "(mine.py, line 2)" in sparemesh(*GRID, "--policy", policy, status=2).stderr


@pytest.mark.slow
def test_a_sweep_gives_intervals_a_table_and_a_chart_and_is_not_run_twice(tmp_path):
    flags = ("--policy", CAUTIOUS, "--policy", "builtin", "--seeds", "1-2", "--resume", "runs")
    files = ("--csv", "points.csv", "--chart", "points.svg")
    swept = sparemesh_json(*GRID, *flags, *files, cwd=tmp_path)
    for point, policy in zip(swept["points"], (CAUTIOUS, "builtin"), strict=True):
        trials, spare = point["trials"], point["figures"]["spare"]
        assert [(t["settings"]["policy"], t["provenance"]["seed"]) for t in trials] == [
            (policy, 1),
            (policy, 2),
        ]
        low, high = spare["confidence_interval"]
        assert low <= spare["mean"] == (trials[0]["spare"] + trials[1]["spare"]) / 2 <= high
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text().splitlines()))
    assert [(each["seed"], each["converged"]) for each in rows] == [("1;2", "2")] * 2
    assert "builtin" in (tmp_path / "points.svg").read_text()
    assert sparemesh_json(*GRID, *flags, cwd=tmp_path) == swept, "even the times are the same"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--seed", "3-1"), "--seed takes whole numbers"),
        (("--loss", "0,2"), "loss"),
        (("--rule", "ssr,other"), "rule"),
        (("--seed", "1,2", "-o", "plan.json"), "keeps no plan"),
        (("--external", "--policy", "builtin"), "external agents take"),
    ],
)
def test_bad_lists_are_explained(flags, complaint):
    assert complaint in sparemesh(*GRID, *flags, status=2).stderr
