"""Today's controller takes over the store and the live switches of the released one."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack

import pytest

from sparemesh import Layer, groom, plan
from sparemesh_cli.runners import testbed
from sparemesh_controller.rules.values import INGRESS_TABLE
from sparemesh_topologies.lab.system import wait_until
from sparemesh_topologies.lab.traffic import Stream
from tests.support.live import live_lab
from tests.support.manual import ROOT
from tests.support.networks import KITE, ask, sketch

RELEASE = "35661b4"
PACKAGES = ["agents", "cli", "controller", "planner", "proto", "topologies"]
LATER_KEYS = {"proof", "loads", "hops", "priority"}
DEMANDS = [
    ask("AB", bandwidth=4, fraction=0.5),
    ask("BD", bandwidth=4, failures=["link", "node"]),
    ask("AC", bandwidth=4, scheme="partial", fraction=0.9),
    ask("CD", bandwidth=4, protection={"mcfp": 0}),
    ask("BC", bandwidth=4, scheme="none"),
    ask("AD", bandwidth=4, scheme="dedicated"),
]


def as_released(data):
    """Without the keys that the release does not know."""
    if isinstance(data, dict):
        return {k: as_released(v) for k, v in data.items() if k not in LATER_KEYS}
    return list(map(as_released, data)) if isinstance(data, list) else data


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Until this folder is removed, the lab's controller is the released one."""
    found = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if found.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    folder = tmp_path / "release"
    folder.mkdir()
    # Python's tarfile warns without a `filter`, which Debian 12's does not know.
    subprocess.run(["tar", "-x", "-C", folder], input=found.stdout, check=True)
    # It is only given a finished plan, so it need not spend half a minute on compiling the schemes.
    server = folder / "controller/sparemesh_controller/server.py"
    server.write_text(server.read_text().replace("        warm_up()\n", ""))
    path = os.pathsep.join(str(folder / package) for package in PACKAGES)
    start_lab = testbed.start_lab

    def start_with_the_release(*place, services, **options):
        command = ["env", f"PYTHONPATH={path}", *services["controller"]]
        return start_lab(*place, services={"controller": command}, **options)

    monkeypatch.setattr(testbed, "start_lab", start_with_the_release)
    return folder


@pytest.mark.exclusive
def test_an_upgrade_loses_no_packet_and_no_connection(release):
    network = sketch(KITE, *DEMANDS, capacity=100)
    made = groom(plan(network), [Layer(size=8, fixed=10, per_hop=1)], method="greedy", splits=1)
    with live_lab(network) as live, ExitStack() as stack:

        def has_new_rules():
            return "actions" in live.ofctl("dump-flows", "A", f"table={INGRESS_TABLE}")

        live.client.call("PUT", "/v1/plan", as_released(made.to_data()))
        before = live.client.get("/v1/plan")
        assert not has_new_rules()
        ends = [way for d in DEMANDS for way in ((d.source, d.target), (d.target, d.source))]
        streams = [stack.enter_context(Stream(live.lab, *way, rate=200)) for way in ends]
        streams[-1].wait_for_packets(100)

        shutil.rmtree(release)
        os.kill(live.lab.record.service_pids["controller"], signal.SIGKILL)
        wait_until(has_new_rules, "the new rules", 120)
        live.wait_until_clean()
        streams[-1].wait_for_packets(300)  # The old rules go meanwhile.
        assert [stream.report().lost for stream in streams] == [0] * len(streams)
        assert as_released(live.client.get("/v1/plan")["connections"]) == before["connections"]
        assert live.client.health().ready
        with testbed.controller_frozen(live.lab), live.failure_of(["AB"]):
            assert live.carries(made.connections)
