"""An active and a standby controller on etcd, with real switches."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from sparemesh import SparemeshError
from sparemesh_cli.client import Client
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_topologies.lab.folder import LabFolder
from sparemesh_topologies.lab.lifecycle import start_lab, stop_lab
from sparemesh_topologies.lab.system import die_with_parent, wait_until
from sparemesh_topologies.lab.traffic import Stream, reachable
from tests.support.commands import SPAREMESH
from tests.support.etcd import free_port, running_etcd, self_signed
from tests.support.networks import KITE, ask, sketch


@contextmanager
def bare_lab():
    folder = LabFolder.named()
    terms = {"api": "", "grpc": "", "services": {}, "bfd_ms": 0, "tethered": True}
    lab = start_lab(folder, sketch(KITE), is_ready=lambda: True, **terms)
    try:
        with ExitStack() as stack:

            def start(*words):
                process = subprocess.Popen(
                    [SPAREMESH, *map(str, words)], preexec_fn=die_with_parent
                )
                stack.enter_context(process)
                stack.callback(process.kill)
                return process

            yield lab, start
    finally:
        stop_lab(folder)


def health(api):
    with suppress(SparemeshError), Client(api, timeout=5) as client:
        return client.get("/healthz")
    return {}


@pytest.mark.exclusive
def test_the_standby_takes_over_with_no_loss_and_a_woken_leader_changes_nothing(tmp_path):
    with running_etcd(tmp_path / "etcd") as url, bare_lab() as (lab, start):

        def controller(name):
            api, grpc, socket = (
                f"127.0.0.1:{free_port()}",
                f"127.0.0.1:{free_port()}",
                f"unix:{lab.folder.path}/{name}",
            )
            addresses = ("--api", api, "--grpc", grpc, "--openflow", socket)
            process = start(
                "controller", lab.folder.network_file, "--no-discover", "--store", url, *addresses
            )
            wait_until(lambda: health(api), "the controller", 60)
            return SimpleNamespace(api=api, grpc=grpc, socket=socket, pid=process.pid)

        def tables():
            dumps = (lab.ofctl("dump-flows", node, "--no-stats", "--sort") for node in lab.hosts)
            return [sorted(dump.splitlines()) for dump in dumps]

        first, second = controller("first"), controller("second")
        for node in lab.hosts:
            lab.run(["ovs-vsctl", "set-controller", lab.switch(node), first.socket, second.socket])
        start("agent", "A", "--controller", f"{first.grpc},{second.grpc}")
        wait_until(lambda: health(first.api).get("ready"), "the leader")
        assert health(second.api) == {
            "ready": False,
            "standby": True,
            "leader": f"http://{first.api}",
        }
        with Client(second.api) as redirected:
            redirected.call("POST", "/v1/connections", ask("AC", id="x").to_data())
        assert reachable(lab, [("A", "C")])

        with Stream(lab, "A", "C") as stream, Client(second.api) as client:
            os.kill(first.pid, signal.SIGSTOP)
            frozen_at = time.monotonic()
            wait_until(lambda: health(second.api).get("ready"), "the standby to take over")
            print(f"The standby took over in {time.monotonic() - frozen_at:.1f} s")
            client.call("POST", "/v1/connections", ask("BD", id="y").to_data())
            assert reachable(lab, [("B", "D")])
            wait_until(
                lambda: client.get("/v1/agents")["items"][0]["state"] != "absent", "the agent", 60
            )

            before = Etcd(url).read("circuit/"), tables()
            late = HTTPConnection(first.api)
            late.request("DELETE", "/v1/connections/x")
            os.kill(first.pid, signal.SIGCONT)
            wait_until(lambda: health(first.api).get("standby"), "the old leader to stand by", 60)
            assert (Etcd(url).read("circuit/"), tables()) == before
            assert stream.report().lost == 0
            late.close()

        os.kill(second.pid, signal.SIGKILL)
        wait_until(lambda: health(first.api).get("ready"), "the first to lead again")
        with Client(f"{second.api},{first.api}") as client:
            assert [each["id"] for each in client.connections()] == ["x", "y"]
            assert client.get("/v1/audit")["ok"]


def test_all_three_ports_speak_tls(tmp_path, monkeypatch):
    ours, theirs = self_signed(tmp_path), self_signed(tmp_path, "switch")
    monkeypatch.setenv("SPAREMESH_TLS_CA", str(ours.certificate))
    with bare_lab() as (lab, start), lab.at_switches():
        lab.run(["ip", "link", "set", "lo", "up"])
        start(
            *("controller", lab.folder.network_file, "--no-discover", "--store", tmp_path / "s.db"),
            *("--openflow", "ssl:6653", "--switch-ca", theirs.certificate),
            *("--tls-cert", ours.certificate, "--tls-key", ours.key),
        )
        start("agent", "A")
        lab.run(
            ["ovs-vsctl", "set-ssl", *map(str, (theirs.key, theirs.certificate, ours.certificate))]
        )
        api = "https://127.0.0.1:8080"
        wait_until(lambda: health(api), "the controller", 60)
        for node in lab.hosts:
            lab.run(["ovs-vsctl", "set-controller", lab.switch(node), "ssl:127.0.0.1:6653"])
        wait_until(lambda: health(api).get("ready"), "the switches")
        with Client(api) as client:
            client.call("POST", "/v1/connections", ask("AC").to_data())
            wait_until(lambda: client.get("/v1/agents")["converged"], "the agent", 60)
            assert client.get("/v1/audit")["ok"]
        assert reachable(lab, [("A", "C")])
