"""The longest gap in 1,000 packets a second when a link is cut, with the controller frozen.

Each network has a shared connection for every pair. The stream runs on the one that has furthest
to turn back. Every link of polska is cut twice in each way, and a seeded sample of germany50's
once. For one network, or another sample, see `python -m benchmarks.outage --help`.
"""

import argparse
import subprocess
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from math import ceil, inf
from statistics import median

from benchmarks.figures import Figure, report, timed
from sparemesh_cli.client import Client
from sparemesh_cli.runners.drill.pacing import lightly
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import Failure, Settings
from sparemesh_cli.runners.drill.session import Session
from sparemesh_cli.runners.testbed import connect_demands, temporary_testbed
from sparemesh_topologies import load_network
from sparemesh_topologies.lab.handle import Lab

PARTS = ("polska", "germany50", "demo")
SAMPLE = 20
# What transport networks expect of protection switching.
RECOVERY_MS = 50


def run(parts: Sequence[str] = PARTS, sample: int = SAMPLE) -> Iterator[Figure]:
    if "polska" in parts:
        carrier, silent = yield from _cut_both_ways("polska", Choice(), rounds=2)
        yield Figure("  Carrier lost, median", median(carrier), "ms")
        yield Figure("  Carrier lost, worst", max(carrier), "ms", ("<", RECOVERY_MS))
        yield Figure("  Silent cut, median", median(silent), "ms", ("<", RECOVERY_MS))
        yield Figure("  Silent cut, worst", max(silent), "ms")
    if "germany50" in parts:
        carrier, silent = yield from _cut_both_ways("germany50", Choice(sample=sample), rounds=1)
        high = sorted(carrier)[ceil(0.95 * len(carrier)) - 1]
        yield Figure("  Carrier lost, median", median(carrier), "ms", ("<", 20))
        yield Figure("  Carrier lost, 95th percentile", high, "ms", ("<", RECOVERY_MS))
        yield Figure("  Carrier lost, worst", max(carrier), "ms")
        yield Figure("  Silent cut, median", median(silent), "ms")
        yield Figure("  Silent cut, worst", max(silent), "ms", ("<", 200))
    if "demo" in parts:
        demo = [sys.executable, "-m", "sparemesh_cli", "demo", "sndlib/germany50"]
        seconds, _ = timed(lambda: subprocess.run(demo, check=True, capture_output=True))
        yield Figure("sparemesh demo sndlib/germany50", seconds, "s", ("<", 60))


@contextmanager
def full_mesh_lab(name: str) -> Iterator[tuple[Lab, Client]]:
    """With the daemons and the BFD that a user gets by default."""
    network = load_network(f"sndlib/{name}").with_full_mesh()
    with (
        temporary_testbed(network, hold_off=0.1, agents=False) as lab,
        Client(lab.spec.api) as client,
    ):
        connect_demands(lab, network)
        yield lab, client


def _cut_both_ways(
    name: str, choice: Choice, rounds: int
) -> Generator[Figure, None, list[list[float]]]:
    outages = []
    with full_mesh_lab(name) as (lab, client):
        for is_silent in (False, True):
            session = Session(lab, client, Settings(silent=is_silent, seconds=0.2))
            failures = choice.among(lab.network, session.connections)
            outages.append([_outage(session, e) for e in failures * rounds if session.hit_by(e)])
        final_ms = lab.folder.spec().bfd_ms
    yield Figure(f"{name}: cuts in each way", len(outages[0]))
    yield Figure(f"  BFD's interval at the end (it began at {lab.spec.bfd_ms})", final_ms, "ms")
    return outages


def _outage(session: Session, failure: Failure) -> float:
    hit = session.hit_by(failure)
    forward = (each for each in session.directions if each.source == each.connection.source)
    watched = max(
        (each for each in forward if each.connection.id in hit),
        key=lambda each: each.connection.working[0].links.index(failure.id),
    )
    (measured,) = session.through(failure, [lightly(watched)]).connections
    return measured.outage_ms or inf


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.outage", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--sample", type=int, default=SAMPLE, help="of germany50's 88 links")
    sys.exit(report(run(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
