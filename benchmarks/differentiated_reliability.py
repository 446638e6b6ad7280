"""Scheme dir's default search against the annealing of Monti, Tacca and Fumagalli.

The setting is that of their table 4. Their European network is not in topohub, so this takes
SNDlib's geant, at a load that makes their method block about as often as it did there.
Given a file with their network, this module measures the default search at their own load.
"""

import sys
from collections.abc import Iterator
from itertools import combinations, product
from math import ceil

import networkx as nx

from benchmarks.figures import Figure, report, timed
from sparemesh import Network, Protection, to_networkx
from sparemesh.simulation.runs import Outcome, simulate, warm_up_kernels
from sparemesh.simulation.scenario import Scenario
from sparemesh_cli.runners.executors import executor_for
from sparemesh_topologies import load_network

STEERED = Scenario(load=260, protection=Protection(mcfp=0.03))
SHARED = STEERED.replace(protection=Protection())
PAPERS_LOAD = 300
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
    yield Figure("The floor that the worst cut of two links sets", cut_floor(network, STEERED.load))
    speed_up = (annealed.seconds / annealed.requests) / (steered.seconds / steered.requests)
    yield Figure("Speed of steered over annealing's", speed_up, "x", (">=", 20))
    yield from _against_shared(network)


def _against_shared(network: Network) -> Iterator[Figure]:
    """Scheme shared blocks more at the same load, and a refusal is its dearest answer."""
    warm_up_kernels(network, SHARED)
    for load in (100, STEERED.load):
        scenarios = [each.replace(load=load) for each in (STEERED, SHARED)]
        outcomes = simulate(network, scenarios, 100_000)
        steered, shared = (1e6 * each.seconds / each.requests for each in outcomes)
        note = f"{load:g} Erlangs: a request of scheme shared ({shared:.0f} us) over dir's"
        yield Figure(note, shared / steered, "x", ("<=", 5))


def on_the_papers_network(file: str) -> Iterator[Figure]:
    network, scenario = load_network(file).with_channels(32), STEERED.replace(load=PAPERS_LOAD)
    with executor_for(None, None, jobs=8) as cores:
        (steered,) = simulate(network, [scenario], 8_000_000, executor=cores)
    yield from _figures("steered", steered)
    yield Figure("Blocking", steered.blocking, "", ("<=", 4e-4))
    yield Figure("The floor that the worst cut of two links sets", cut_floor(network, PAPERS_LOAD))


def _figures(name: str, outcome: Outcome) -> Iterator[Figure]:
    low, high = outcome.confidence_interval
    yield Figure(f"{name}: requests", outcome.requests)
    yield Figure(f"{name}: blocking, {low:.2e} to {high:.2e}", outcome.blocking)
    yield Figure(f"{name}: working hops", outcome.mean_working_hops)
    yield Figure(f"{name}: backup hops", outcome.mean_backup_hops)
    yield Figure(f"{name}: shared hops", outcome.mean_shared_hops)
    yield Figure(f"{name}: time for a request", 1e6 * outcome.seconds / outcome.requests, "us")


def cut_floor(network: Network, load: float) -> float:
    """Blocking that no method can avoid, if the MCFP leaves one link unprotected.

    Whatever crosses a cut on one link has its backup on the other, unless it ends just beyond.
    Those that share a spare channel protect no link twice, so they leave the far end of their
    cut link by different links, but for one that protects the cut link itself. That bounds how
    many can cross at once, and Erlang's formula gives the rest. The buffer is left out.
    """
    graph, channels = to_networkx(network).to_undirected(), network.links[0].channels or 0
    pairs, floor = len(graph) * (len(graph) - 1), 0.0
    for cut in combinations(graph.edges(keys=True), 2):
        sides = list(nx.connected_components(nx.restricted_view(graph, [], cut)))
        if len(sides) == 2:
            inside, outside = sorted(sides, key=len)
            one, other = (graph.degree(a if a in outside else b) for a, b, _ in cut)
            counts = product(range(channels + 1), repeat=2)
            most = max(
                a + b for a, b in counts if max(a + ceil(b / other), b + ceil(a / one)) <= channels
            )
            share = len(inside) * (len(outside) - 2) / pairs
            floor = max(floor, 2 * share * _erlang_b(share * load, most))
    return floor


def _erlang_b(erlangs: float, servers: int) -> float:
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = erlangs * blocking / (count + erlangs * blocking)
    return blocking


if __name__ == "__main__":
    sys.exit(report(on_the_papers_network(sys.argv[1])))
