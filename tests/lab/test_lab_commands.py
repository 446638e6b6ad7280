"""The lab and demo commands as a user types them, and what they leave on the machine."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.system import run, wait_until
from tests.support.commands import SPAREMESH, sparemesh, sparemesh_json
from tests.support.networks import KITE, sketch


def processes_of(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if str(folder).encode() in (process / "environ").read_bytes():
                found.append((process / "cmdline").read_bytes())
    return found


@pytest.fixture(autouse=True)
def run_dir(monkeypatch):
    def machine():
        return (
            run(["ip", "-brief", "link"]),
            run(["ip", "netns"]),
            Path("/proc/sys/kernel/pty/max").read_text(),
        )

    with tempfile.TemporaryDirectory() as parent:
        folder, before = Path(parent) / "run", machine()
        monkeypatch.setenv("SPAREMESH_RUN_DIR", str(folder))
        yield folder
        left_behind = folder.exists(), processes_of(folder), machine()
        sparemesh("lab", "down")
    assert left_behind == (False, [], before)


def test_a_lab_from_up_to_down(tmp_path, monkeypatch):
    monkeypatch.setenv("SPAREMESH_CONTROLLER_CHECK_EVERY", "1")
    network = sketch(KITE, AC={"srlgs": ["duct"]}, AB={"srlgs": ["duct"]}).to_data()
    (tmp_path / "n.json").write_text(json.dumps(network).replace('"A"', '"Zürich; $(reboot) Hbf"'))
    zurich = "Zürich; $(reboot) Hbf"
    assert "no lab is up" in sparemesh("lab", "status", status=1).stderr
    sparemesh("lab", "up", tmp_path / "n.json", "--api-port", 0, "--bfd-ms", 100)
    assert "already up" in sparemesh("lab", "up", "ring/3", status=1).stderr
    status = sparemesh_json("lab", "status")
    assert status["api"].startswith("http://127.0.0.1:")
    assert b"controller" in Path(f"/proc/{status['controller_pid']}/cmdline").read_bytes()

    ping = ("lab", "exec", zurich, "--", "ping", "-c1", "-i0.2", status["hosts"]["C"])
    sparemesh(*ping, "-w1", status=1)
    sparemesh("connect", zurich, "C", "--failures", "link,srlg")
    sparemesh("lab", "exec", "C", "--", "ovs-ofctl", "-O", "OpenFlow13", "del-flows", "s3")
    sparemesh("lab", "cut", "--srlg", "duct", "--silent")
    sparemesh(*ping, "-w20")
    sparemesh("lab", "cut", "--node", "B")
    assert sparemesh_json("lab", "status")["cuts"] == {
        "AB": "carrier",
        "BC": "carrier",
        "AC": "silent",
    }
    sparemesh("lab", "mend", "AC", "--node", "B")
    assert sparemesh_json("lab", "status")["cuts"] == {}
    refusal = sparemesh("lab", "cut", "--node", "B", "--kill", status=1).stderr
    assert "--daemon-per-switch" in refusal
    assert sparemesh_json("lab", "status")["cuts"] == {}
    assert "unknown link 'XY'" in sparemesh("lab", "cut", "XY", status=2).stderr

    sparemesh("lab", "exec", "C", "--", "sh", "-c", "sleep 600 >/dev/null 2>&1 &")
    sparemesh("lab", "down")


@pytest.mark.parametrize("flags", [(), ("--daemon-per-switch", "--no-agents")])
def test_a_crashed_lab_takes_its_processes_with_it_and_the_next_command_clears_the_rest(
    run_dir, flags
):
    sparemesh("lab", "up", "ring/3", "--api-port", 0, "--full-mesh", *flags)
    assert len(sparemesh_json("connections")["items"]) == 3
    os.kill(LabFolder.named().record().supervisor_pid, signal.SIGKILL)
    wait_until(lambda: not processes_of(run_dir), "the lab's processes to die")
    assert sparemesh_json("lab", "down") == {"stopped": True}


@pytest.mark.parametrize(
    ("words", "sent"),
    [
        ("demo ring/4", signal.SIGINT),
        ("demo ring/4", signal.SIGKILL),
        ("lab up ring/4 --api-port 0", signal.SIGINT),
    ],
)
def test_an_interrupted_command_leaves_nothing(run_dir, words, sent):
    with subprocess.Popen(
        [SPAREMESH, *words.split()], stderr=subprocess.PIPE, text=True
    ) as command:
        wait_until(lambda: list(run_dir.glob("*/ovs-vswitchd.pid")), "Open vSwitch to start")
        command.send_signal(sent)
        assert "Traceback" not in command.stderr.read()
    assert command.returncode != 0
    wait_until(lambda: not run_dir.exists() and not processes_of(run_dir), "the lab to go")


def test_the_demo_recovers_every_affected_connection():
    outcome = sparemesh_json("demo")
    assert (outcome["connections"], outcome["totals"]["working"]) == (66, 282)
    assert outcome["recovered"] == outcome["affected"] > 0
    assert outcome["outage_ms"] > 0
    assert outcome["totals"]["spare"] < outcome["dedicated"]["spare"] / 2


@pytest.mark.exclusive
def test_bfd_backs_off_after_a_false_alarm(monkeypatch):
    monkeypatch.delenv("SPAREMESH_BFD_MS")
    started = sparemesh_json("lab", "up", "ring/4", "--api-port", 0)
    switch = LabFolder.named().record().switch_pids["n0"]

    def has_backed_off():
        # The stall is the fault under test, so it is a matter of time and not of a condition.
        os.kill(switch, signal.SIGSTOP)
        time.sleep(10 * started["bfd_ms"] / 1000)
        os.kill(switch, signal.SIGCONT)
        return sparemesh_json("lab", "status")["bfd_ms"] > started["bfd_ms"]

    wait_until(has_backed_off, "BFD to back off")
    sparemesh("lab", "down")
