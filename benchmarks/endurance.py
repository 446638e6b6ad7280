"""A controller with 10,000 connections on germany50, and one that has seen 100,000 come and go.

The churn runs the real controller and store in this process, against switches that accept all.
"""

import os
import re
import signal
import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path

from benchmarks.figures import Figure, timed
from sparemesh import Match, Network
from sparemesh.planning import first_fit
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import is_healthy, temporary_testbed
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.rules.values import Edit, Rule
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_controller.switches.probes import Probe
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until

CONNECTIONS, CHURN = 10_000, 100_000


def run() -> Iterator[Figure]:
    mesh = load_network("sndlib/germany50").with_full_mesh()
    yield from restart(mesh)
    yield from churn(mesh)


def restart(mesh: Network) -> Iterator[Figure]:
    demands = (
        each.replace(id=f"d{n}", match=Match(dscp=n // len(mesh.demands)))
        for n, each in enumerate(islice(cycle(mesh.demands), CONNECTIONS))
    )
    body = first_fit(mesh.with_demands(demands)).to_data()
    with temporary_testbed(mesh, bfd_ms=0, agents=False) as lab, Client(lab.spec.api) as client:
        yield Figure(
            "Applying 10,000 connections",
            timed(lambda: client.call("PUT", "/v1/plan", body))[0],
            "s",
        )
        killed, log = lab.record.service_pids["controller"], lab.folder.log_file("controller")
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: lab.record.service_pids["controller"] != killed, "a new controller")
        began, known = time.monotonic(), len(log.read_text())
        wait_until(lambda: "REST is on" in log.read_text()[known:], "REST", 300)
        yield Figure("Restart: until REST listens", time.monotonic() - began, "s")
        wait_until(lambda: is_healthy(client), "the switches", 300)
        yield Figure(
            "Restart: until every switch is read back", time.monotonic() - began, "s", ("<", 10)
        )
        edits = sum(map(int, re.findall(r"after (\d+) edits", log.read_text()[known:])))
        yield Figure("Restart: rules sent again", edits, "", ("<=", 0))
        yield Figure(
            "Peak memory",
            _megabytes(lab.record.service_pids["controller"], "VmHWM"),
            "MB",
            ("<", 1000),
        )


def churn(mesh: Network) -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Sqlite(Path(folder) / "store.db"))) as store,
    ):
        controller = Controller(
            mesh, store, _Obliging([node.id for node in mesh.nodes]), time.monotonic, 2
        )
        for node, site in controller.wiring.items():
            controller.upkeep.switch_connected(
                node, dict.fromkeys([site.host_port, *site.ports.values()], True)
            )
        writer, sizes = Writer(controller), []
        for number, demand in enumerate(islice(cycle(mesh.demands), CHURN // 2)):
            named = demand.replace(id=f"c{number}")
            writer.submit(lambda each, named=named: each.create(named))  # type: ignore[misc]
            writer.submit(lambda each, named=named: each.delete(named.id)).result()  # type: ignore[misc]
            if number % 5000 == 4999:
                sizes.append(_megabytes(os.getpid(), "VmRSS"))
        writer.stop()
    yield Figure(
        "Growth from the 20,000th to the 100,000th create or delete",
        sizes[-1] - sizes[1],
        "MB",
        ("<", 5),
    )


class _Obliging:
    def __init__(self, names: list[str]) -> None:
        self._names = names

    def connected(self) -> Collection[str]:
        return self._names

    def send(self, edits: Sequence[Edit]) -> None:
        pass

    def forward(self, probe: Probe) -> Probe | None:
        return None

    def read(self, switches: Collection[str]) -> list[Rule]:
        return []


def _megabytes(pid: int, field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000
