"""Ten minutes of germany50 with 1,225 connections and nothing cut: BFD must raise no false alarm.

For a shorter look, see `python -m benchmarks.quiet --help`.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, report
from benchmarks.outage import full_mesh_lab
from sparemesh_topologies.lab.handle import Lab

MINUTES = 10.0


def run(minutes: float = MINUTES) -> Iterator[Figure]:
    """BFD's own counters are read, from before the connections were set up."""
    with full_mesh_lab("germany50") as (lab, _):
        used = _processor_seconds(lab)
        time.sleep(60 * minutes)
        cores = (_processor_seconds(lab) - used) / (60 * minutes)
        # Each end changed its mind once, when it first came up.
        flaps = lab.bfd_flaps(lab.index.links) - 2 * len(lab.index.links)
        final_ms = lab.folder.spec().bfd_ms
    yield Figure(f"Changes of a BFD session's state in {minutes:g} minutes", flaps, "", ("<=", 0))
    yield Figure("BFD's interval at the end", final_ms, "ms", ("<=", lab.spec.bfd_ms))
    yield Figure("Cores that the switches keep busy", cores)


def _processor_seconds(lab: Lab) -> float:
    pids = set(lab.record.switch_pids.values())
    times = (Path(f"/proc/{pid}/stat").read_text().split()[13:15] for pid in pids)
    return sum(int(user) + int(system) for user, system in times) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quiet", description=__doc__)
    parser.add_argument("--minutes", type=float, default=MINUTES)
    sys.exit(report(run(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
