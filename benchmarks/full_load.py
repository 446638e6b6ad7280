"""A drill of polska for each scheme, on links that hold just what the plan reserves.

Two-way demands are the full mesh, and one-way demands are SNDlib's own. For a subset, see
`python -m benchmarks.full_load --help`.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from statistics import median

from benchmarks.figures import Figure, timed
from sparemesh import Layer, Plan, Protection, groom, plan
from sparemesh_cli.reports.drill import misses
from sparemesh_cli.runners.drill.promises import Choice
from sparemesh_cli.runners.drill.results import Settings
from sparemesh_cli.runners.drill.run import drill_plan
from sparemesh_topologies import load_network

SCHEMES = {
    "shared": Protection(),
    "dedicated": Protection(scheme="dedicated"),
    "fractional": Protection(fraction=0.5),
    "partial": Protection(scheme="partial", fraction=0.6),
    "dir": Protection(scheme="dir", mcfp=0.06),
    "groomed": Protection(),
}
DEMANDS = ("two-way", "one-way")
CONTROLLERS = ("frozen", "running")
LAYERS = [Layer(size=4, fixed=100, per_hop=10), Layer(size=2, fixed=100, per_hop=10)]
# Each of a split connection's meters passes whole frames, and one frame must count for little.
_SPLIT_SECONDS = 8.0


def run(
    schemes: Sequence[str] = tuple(SCHEMES),
    demands: Sequence[str] = DEMANDS,
    controllers: Sequence[str] = CONTROLLERS,
    sample: int | None = None,
) -> Iterator[Figure]:
    for scheme, ways in product(schemes, demands):
        made = _plan(scheme, ways)
        for controller in controllers:
            yield from _drill(f"{scheme}, {ways}, {controller}", made, controller, sample)


def _plan(scheme: str, ways: str) -> Plan:
    polska = load_network("sndlib/polska")
    made = plan(polska.with_full_mesh() if ways == "two-way" else polska, SCHEMES[scheme])
    if scheme != "groomed":
        return made
    return groom(made, LAYERS, unit=max(c.bandwidth for c in made.connections), method="greedy")


def _drill(name: str, made: Plan, controller: str, sample: int | None) -> Iterator[Figure]:
    settings = Settings(frozen=controller == "frozen")
    if any(len(each.working) > 1 for each in made.connections):
        settings = settings.replace(seconds=_SPLIT_SECONDS)
    seconds, result = timed(partial(drill_plan, made, settings, Choice(sample=sample)))
    for line in misses(result):
        print(f"    {line}", file=sys.stderr)
    samples = [each for _, each in result.samples]
    owed = [each for sample in samples for each in sample.connections if each.promised]
    least = min(each.delivered / each.promised for each in owed)
    unkept = sum(not each.ok for each in samples)
    yield Figure(f"{name}: samples with a promise not kept", unkept, "", ("<=", 0))
    yield Figure("  Least share of a promise delivered", 100 * least, "%", (">=", 99))
    yield Figure("  Furthest from what-if", 100 * result.deviation, "%", ("<=", 5))
    yield Figure("  Outage, median", median(result.outages_ms), "ms")
    yield Figure("  Outage, longest", max(result.outages_ms), "ms")
    yield Figure("  Samples taken again", sum(each.attempts - 1 for each in samples))
    yield Figure(
        "  Failures that took free capacity", sum(bool(e.widened) for e in result.failures)
    )
    yield Figure(f"  Time, at scale {result.scale:g}", seconds, "s")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.full_load", description=__doc__)
    parser.add_argument("--schemes", nargs="+", choices=SCHEMES, default=tuple(SCHEMES))
    parser.add_argument("--demands", nargs="+", choices=DEMANDS, default=DEMANDS)
    parser.add_argument("--controllers", nargs="+", choices=CONTROLLERS, default=CONTROLLERS)
    parser.add_argument("--sample", type=int, metavar="N", help="cut only N of the 18 links")
    missed = False
    for figure in run(**vars(parser.parse_args())):
        print(figure, flush=True)
        missed |= figure.is_missed
    sys.exit(missed)


if __name__ == "__main__":
    main()
