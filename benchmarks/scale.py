"""Large plans and small ones, each as a whole command with warm caches."""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, timed
from sparemesh.planning import warm_up
from sparemesh_topologies import load_network

GABRIEL = "gabriel/500/0"
# What the first release took for the 20,000 demands.
RELEASED_SPARE, RELEASED_MEGABYTES = 110_498, 1005


def run() -> Iterator[Figure]:
    warm_up(offline=True)
    for words, limit in (("--help", 0.3), ("plan sndlib/polska --full-mesh", 1.5)):
        seconds = median(_command(*words.split())[0] for _ in range(5))
        yield Figure(f"sparemesh {words}", seconds, "s", ("<", limit))
    few, _, _ = _plan_gabriel(2_000)
    many, megabytes, spare = _plan_gabriel(20_000)
    yield Figure("500 nodes, 20,000 demands", many, "s", ("<", 20))
    yield Figure(
        "500 nodes, 20,000 demands: peak memory", megabytes, "MB", ("<=", RELEASED_MEGABYTES)
    )
    yield Figure("500 nodes, 20,000 demands: spare", spare, "", ("<=", RELEASED_SPARE))
    yield Figure("That time over the time for 2,000 demands", many / few, "x", ("<=", 12))


def _plan_gabriel(count: int) -> tuple[float, float, float]:
    """Seconds, megabytes and spare."""
    nodes, rng = [node.id for node in load_network(GABRIEL).nodes], random.Random(0)
    demands = [
        dict(zip(("source", "target"), rng.sample(nodes, 2), strict=True)) for _ in range(count)
    ]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "demands.json"
        file.write_text(json.dumps(demands))
        made = Path(folder) / "plan.json"
        cost = _command("plan", GABRIEL, "--demands", str(file), "-o", str(made))
        return *cost, json.loads(made.read_text())["totals"]["spare"]


def _command(*words: str) -> tuple[float, float]:
    """Its time in seconds, and its peak memory in MB."""
    command = [str(Path(sys.executable).with_name("sparemesh")), *words]
    seconds, (_, status, usage) = timed(
        lambda: os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    )
    if status:
        raise RuntimeError(f"sparemesh {' '.join(words)} failed")
    return seconds, usage.ru_maxrss / 1000
