"""The longest gap in 1,000 packets a second when a link is cut, with the controller frozen.

Every link of polska is cut twice in each way, under all 66 connections. The stream runs on
the connection that has furthest to turn back.
"""

from collections.abc import Iterator
from math import inf
from statistics import median

from benchmarks.figures import Figure
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.pacing import lightly
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import Failure, Settings
from sparemesh_cli.runners.drill.session import Session
from sparemesh_cli.runners.testbed import connect_demands, temporary_testbed
from sparemesh_topologies import load_network

ROUNDS = 2
# What transport networks expect of protection switching.
RECOVERY_MS = 50


def run() -> Iterator[Figure]:
    network = load_network("sndlib/polska").with_full_mesh()
    with (
        temporary_testbed(network, hold_off=0.1, agents=False) as lab,
        Client(lab.spec.api) as client,
    ):
        connect_demands(lab, network)
        carrier, silent = (
            _outages(Session(lab, client, Settings(silent=is_silent, seconds=0.2)))
            for is_silent in (False, True)
        )
        final_bfd_ms = lab.folder.spec().bfd_ms
    yield Figure(f"BFD's interval at the end (it began at {lab.spec.bfd_ms})", final_bfd_ms, "ms")
    yield Figure("Carrier lost, median", median(carrier), "ms")
    yield Figure("Carrier lost, worst", max(carrier), "ms", ("<", RECOVERY_MS))
    yield Figure("Silent cut, median", median(silent), "ms", ("<", RECOVERY_MS))
    yield Figure("Silent cut, worst", max(silent), "ms")


def _outages(session: Session) -> list[float]:
    failures = Choice().among(session.lab.network, session.connections)
    return [_outage(session, each) for each in failures * ROUNDS]


def _outage(session: Session, failure: Failure) -> float:
    hit = session.hit_by(failure)
    forward = (each for each in session.directions if each.source == each.connection.source)
    watched = max(
        (each for each in forward if each.connection.id in hit),
        key=lambda each: each.connection.working[0].links.index(failure.id),
    )
    (measured,) = session.through(failure, lightly([watched], watched)).connections
    return measured.outage_ms or inf
