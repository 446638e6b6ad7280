"""Real agent processes over real gRPC."""

import csv
import os
import re
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from sparemesh import Plan, Search, plan, verify
from sparemesh_controller.net.security import Security
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until
from tests.support.commands import SPAREMESH, sparemesh, sparemesh_json
from tests.support.coordinated import coordinated
from tests.support.etcd import self_signed
from tests.support.networks import ask, sketch
from tests.support.served import served

pytestmark = pytest.mark.slow
POLSKA = load_network("sndlib/polska").with_full_mesh()
PAIR = sketch("AB1 AB2", ask("AB"))


@contextmanager
def running(*words, **options):
    with subprocess.Popen([SPAREMESH, *map(str, words)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_trial_beats_central_ssr_and_writes_its_plan_table_and_chart(tmp_path):
    files = ("-o", "plan.json", "--csv", "rounds.csv", "--chart", "rounds.png")
    made = sparemesh_json("trial", "sndlib/polska", "--full-mesh", *files, cwd=tmp_path)
    trial = made["trial"]
    assert (trial["converged"], trial["agents"]) == (True, 12)
    central = plan(POLSKA, search=Search(method="ssr")).totals.spare
    assert made["totals"]["spare"] == trial["spare"] <= central < trial["first_spare"]
    sparemesh("verify", tmp_path / "plan.json")
    rows = list(csv.DictReader((tmp_path / "rounds.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[-1]["spare"]) == trial["spare"]
    assert (tmp_path / "rounds.png").read_bytes().startswith(b"\x89PNG")


def test_the_same_seed_gives_the_same_plan():
    words = ("trial", "sndlib/polska", "--full-mesh", "--rule", "ssr", "--seed", 4)
    first, second = sparemesh_json(*words), sparemesh_json(*words)
    assert first["connections"] == second["connections"]
    assert first["trial"]["accepted"] == second["trial"]["accepted"] > 0


def test_with_delay_loss_and_kills_every_state_is_sound_and_it_converges():
    faults = ("--delay-ms", 200, "--loss", 0.1, "--kill", 0.33, "--restart-after", 1)
    words = (
        "trial",
        "sndlib/nobel-us",
        "--full-mesh",
        "--capacity",
        24,
        "--rule",
        "ssr",
        "--kill-at-round",
        1,
    )
    made = Plan.parse(sparemesh_json(*words, *faults, "--verify-rounds"))
    assert (made.trial.converged, made.trial.unsound_rounds, len(made.trial.killed)) == (True, 0, 5)
    assert made.trial.snapshots > made.trial.agents
    assert min(moment.agents for moment in made.trial.timeline) == 9
    assert verify(made).ok


def test_an_external_trial_waits_for_the_users_agents():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running("trial", "ring/3", "--full-mesh", "--external", "--listen", 0, **pipes) as trial:
        address = next(
            filter(None, (re.search(r"--controller ([\d.:]+)", line) for line in trial.stderr))
        )[1]
        with running("agent", "n0", "n1", "--controller", address):
            assert "2 converged" in trial.communicate(timeout=120)[0]


def test_an_agent_needs_the_token_speaks_tls_and_finds_a_restarted_controller(tmp_path):
    tls = self_signed(tmp_path)
    security = Security(token="sesame", tls=tls)
    with ExitStack() as agents:
        with coordinated(PAIR, security=security) as first:
            words = ("--controller", first.address, "--tls-ca", tls.certificate)
            assert "needs its token" in sparemesh("agent", "A", *words, status=2).stderr
            env = os.environ | {"SPAREMESH_TOKEN": "sesame"}
            assert "unknown node 'Z'" in sparemesh("agent", "Z", *words, status=2, env=env).stderr
            agents.enter_context(running("agent", "A", *words, env=env))
            wait_until(lambda: first.coordinator.is_converged, "the agent", 60)
        with coordinated(PAIR, address=first.address, security=security) as second:
            wait_until(lambda: second.coordinator.is_converged, "the agent to return", 60)


def test_live_agents_cut_the_spare_leave_no_gap_in_protection_and_wait_out_failures(tmp_path):
    with served(POLSKA, tmp_path / "store.db") as api:
        start = plan(POLSKA, search=Search(method="sr", orders=1))
        api.put("/v1/plan", json=start.to_data())

        def report_link(dead):
            api.switches.dead = dead
            api.writer.tell(
                lambda upkeep: upkeep.ports_changed("Gdansk", api.switches.ports("Gdansk"))
            )

        gaps, watched = [], start.connections[::8]

        def check_protection(edit):
            if edit.verb != "add":
                for each in watched:
                    api.switches.dead = {each.working[0].links[-1]}
                    gaps.append(
                        api.switches.follow(each.source, each.target).delivered_to != each.target
                    )
                api.switches.dead = set()

        report_link({"L0"})
        nodes = [node.id for node in POLSKA.nodes]
        with running("agent", *nodes, "--controller", api.server.grpc_address):
            wait_until(
                lambda: all(
                    each["state"] == "idle" for each in api.get("/v1/agents").json()["items"]
                ),
                "agents",
                60,
            )
            report = api.get("/v1/agents").json()
            assert ("failed" in report["paused"], report["rounds"]) == (True, 0)

            report_link(set())
            wait_until(lambda: api.get("/v1/agents").json()["rounds"], "a round", 60)
            api.switches.before_edit = check_protection
            wait_until(lambda: api.get("/v1/agents").json()["converged"], "convergence", 120)
        improved = Plan.parse(api.get("/v1/plan").json())
        assert verify(improved).ok
        assert improved.totals.spare < start.totals.spare
        assert gaps
        assert not any(gaps)
