"""How fast a controller with 10,000 connections on germany50 returns after `kill -9`."""

import os
import re
import signal
import time
from collections.abc import Iterator
from itertools import cycle, islice

from benchmarks.figures import Figure, megabytes, timed
from sparemesh import Match
from sparemesh.planning import first_fit
from sparemesh_cli.client import Client
from sparemesh_cli.runners.testbed import is_healthy, temporary_testbed
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.system import wait_until

CONNECTIONS = 10_000


def run() -> Iterator[Figure]:
    mesh = load_network("sndlib/germany50").with_full_mesh()
    demands = (
        each.replace(id=f"d{n}", match=Match(dscp=n // len(mesh.demands)))
        for n, each in enumerate(islice(cycle(mesh.demands), CONNECTIONS))
    )
    body = first_fit(mesh.with_demands(demands)).to_data()
    with temporary_testbed(mesh, bfd_ms=0, agents=False) as lab, Client(lab.spec.api) as client:
        seconds, _ = timed(lambda: client.call("PUT", "/v1/plan", body))
        yield Figure("Applying 10,000 connections", seconds, "s")
        killed, log = lab.record.service_pids["controller"], lab.folder.log_file("controller")
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: lab.record.service_pids["controller"] != killed, "a new controller")
        began, known = time.monotonic(), len(log.read_text())
        wait_until(lambda: "REST is on" in log.read_text()[known:], "REST", 300)
        yield Figure("Restart: until REST listens", time.monotonic() - began, "s")
        wait_until(lambda: is_healthy(client), "the switches", 300)
        yield Figure(
            "Restart: until every switch is read back", time.monotonic() - began, "s", ("<", 5)
        )
        edits = sum(map(int, re.findall(r"after (\d+) edits", log.read_text()[known:])))
        yield Figure("Restart: rules sent again", edits, "", ("<=", 0))
        peak = megabytes(lab.record.service_pids["controller"], "VmHWM")
        yield Figure("Peak memory", peak, "MB", ("<", 1000))
