"""Scheme dir's default search against the annealing of Monti, Tacca and Fumagalli.

The setting is that of their table 4. Their European network is not in topohub, so this takes
SNDlib's geant, at a load that makes their method block about as often as it did there.
"""

from collections.abc import Iterator

from benchmarks.figures import Figure, timed
from sparemesh import Protection
from sparemesh.simulation.runs import Outcome, simulate, warm_up_kernels
from sparemesh.simulation.scenario import Scenario
from sparemesh_cli.runners.executors import executor_for
from sparemesh_topologies import load_network

STEERED = Scenario(load=260, protection=Protection(mcfp=0.03))
ANNEALING = STEERED.replace(method="annealing")


def run() -> Iterator[Figure]:
    network = load_network("sndlib/geant").with_channels(32)
    warm_up_kernels(network, STEERED)
    seconds, _ = timed(lambda: simulate(network, [STEERED], 1_000_000))
    yield Figure("A million requests on one core, with the matrix", seconds, "s", ("<", 20))
    with executor_for(None, None, jobs=8) as cores:
        (steered,) = simulate(network, [STEERED], 4_000_000, executor=cores)
        (annealed,) = simulate(network, [ANNEALING], 240_000, executor=cores)
    yield from _figures("steered", steered)
    yield from _figures("annealing", annealed)
    speed_up = (annealed.seconds / annealed.requests) / (steered.seconds / steered.requests)
    yield Figure("Speed of steered over annealing's", speed_up, "x", (">=", 20))


def _figures(name: str, outcome: Outcome) -> Iterator[Figure]:
    low, high = outcome.confidence_interval
    yield Figure(f"{name}: requests", outcome.requests)
    yield Figure(f"{name}: blocking, {low:.2e} to {high:.2e}", outcome.blocking)
    yield Figure(f"{name}: working hops", outcome.mean_working_hops)
    yield Figure(f"{name}: backup hops", outcome.mean_backup_hops)
    yield Figure(f"{name}: shared hops", outcome.mean_shared_hops)
    yield Figure(f"{name}: time for a request", 1e6 * outcome.seconds / outcome.requests, "us")
