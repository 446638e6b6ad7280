"""The `groom` command from start to exit, against HiGHS's best costs and on germany50."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure, timed
from benchmarks.instances import LEAST_PIPE_COST, pipe_demands
from sparemesh import Plan, verify, write_network


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "network.json")
        for name in LEAST_PIPE_COST:
            write_network(pipe_demands(name), file)
            yield from _against_least_cost(name, file)
            pinned = pipe_demands(name)
            write_network(
                pinned.with_demands(d.replace(working_path=None) for d in pinned.demands), file
            )
            cost = _groom(str(file), "--layer", "8:100:10")[1].totals.pipe_cost or 0
            excess = 100 * (cost / LEAST_PIPE_COST[name] - 1)
            yield Figure(f"{name} with free ties: {cost:,.0f}, an excess of", excess, "%", ("<", 0))

    seconds, groomed = _groom("sndlib/germany50", "--layer", "8:100:10", "--layer", "4:200:20")
    yield Figure("germany50, two layers: time", seconds, "s", ("<", 60))
    if groomed.grooming and (summary := groomed.grooming.summary):
        yield Figure("germany50, two layers: cost", groomed.totals.pipe_cost or 0)
        yield Figure("germany50, two layers: cost of hop-by-hop pipes", summary.hop_by_hop_cost)
        yield Figure("germany50, two layers: cost of end-to-end pipes", summary.end_to_end_cost)
        for number, layer in enumerate(summary.layers, start=1):
            yield Figure(f"germany50, layer {number}: proven gap", 100 * layer.gap, "%")


def _against_least_cost(name: str, file: Path) -> Iterator[Figure]:
    for flags, most_excess, most_seconds in (
        ("", 1, 10),
        ("--greedy", 5, None),
        ("--ilp", None, None),
        ("--greedy --no-local-search", None, None),
        ("--greedy --no-local-search --grade length-traffic", None, None),
    ):
        seconds, groomed = _groom(str(file), "--layer", "8:100:10", *flags.split())
        excess = 100 * ((groomed.totals.pipe_cost or 0) / LEAST_PIPE_COST[name] - 1)
        label = f"{name} {flags}".strip()
        yield Figure(f"{label}: excess", excess, "%", ("<=", most_excess) if most_excess else None)
        yield Figure(f"{label}: time", seconds, "s", ("<", most_seconds) if most_seconds else None)
        if groomed.proof and not flags:
            yield Figure(f"{label}: proven gap", 100 * groomed.proof.gap, "%")


def _groom(*words: str) -> tuple[float, Plan]:
    command = [sys.executable, "-m", "sparemesh_cli", "groom", *words, "--json"]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, check=True))
    groomed = Plan.parse(json.loads(done.stdout))
    if violations := verify(groomed).violations:
        raise RuntimeError(f"{words[0]}: {violations[0].message}")
    return seconds, groomed
