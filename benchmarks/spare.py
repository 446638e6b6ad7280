"""How near the optimum the default plans are, and how fast they come."""

from collections.abc import Iterator
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.figures import Figure, timed
from benchmarks.instances import spare_instances
from benchmarks.plain_ssr import plain_ssr
from sparemesh import Network, Search, plan, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.interruption import Deadline
from sparemesh.planning import warm_up
from sparemesh.schemes import route
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing.assignment import Assignment, sharing_connections
from sparemesh.sharing.exact import solve_exactly
from sparemesh_topologies import load_network

TIED = ("polska", "nobel-us", "geant", "janos-us", "germany50")
UNEVEN = ("cost266", "france", "nobel-eu", "norway")


def run() -> Iterator[Figure]:
    warm_up(offline=True)
    yield from _against_optima()
    yield from _among_ties()
    yield from _against_bounds()


def _against_optima() -> Iterator[Figure]:
    excesses = []
    for instance in spare_instances():
        name, network, protection = instance.name, instance.network, instance.protection
        seconds, made = timed(partial(plan, network, protection))
        if violations := verify(made).violations:
            raise RuntimeError(f"{name}: {violations[0].message}")
        spare = made.totals.spare
        paper = plan(network, protection, search=Search(method="ssr")).totals.spare
        excesses.append(instance.excess(spare))
        note = f"{spare:.0f} in {seconds:.2f} s (SSR {paper:.0f}, best {instance.least_spare})"
        yield Figure(f"{name}: {note}", excesses[-1], "%", ("<=", 1.5))
        if name == "germany50, link":
            yield Figure("germany50: spare", spare, "", ("<=", 3900))
            yield from _against_plain_ssr(network)
        if name == "janos-us, link":
            proving, _ = timed(partial(solve_exactly, _assignment(network), Deadline(), warm=False))
            yield Figure(
                f"janos-us: HiGHS's {proving:.1f} s over ours", proving / seconds, "x", (">=", 20)
            )
    yield Figure("Above the optimum, mean", mean(excesses), "%", ("<=", 0.5))


def _among_ties() -> Iterator[Figure]:
    """Full meshes whose working paths are free."""
    for name in TIED:
        mesh = load_network(f"sndlib/{name}").with_full_mesh()
        fixed_seconds, fixed = timed(partial(plan, mesh, search=Search(fixed_paths=True)))
        seconds, free = timed(partial(plan, mesh))
        proof = plan(mesh, search=Search(bound=True)).proof
        assert proof
        assert verify(free).ok
        floor = free.totals.working + proof.bound
        note = f"{name}: {free.totals.cost:.0f} (fixed {fixed.totals.cost:.0f}), above {floor:.0f}"
        yield Figure(note, 100 * (free.totals.cost / floor - 1), "%", ("<=", 0.5))
        yield Figure(
            f"  {seconds:.2f} s, over fixed paths", seconds / fixed_seconds, "x", ("<=", 1.5)
        )
        if name == "germany50":
            yield Figure("  Spare", free.totals.spare, "", ("<=", 2990))


def _against_bounds() -> Iterator[Figure]:
    for name in UNEVEN:
        network = load_network(f"sndlib/{name}")
        network = network.replace(
            links=tuple(link.replace(cost=link.length) for link in network.links)
        )
        proof = plan(network, search=Search(bound=True)).proof
        papers = plan(network, search=Search(method="ssr", bound=True)).proof
        assert proof
        assert papers
        note = f"{name}, own demands, cost in km: proven gap (SSR {papers.gap:.1%})"
        yield Figure(note, 100 * proof.gap, "%", ("<=", 1))


def _assignment(network: Network) -> Assignment:
    ledger = Ledger(Topology(network))
    for demand in network.demands:
        ledger.add(route(ledger, demand))
    return Assignment(ledger.topology, spare_of(ledger), sharing_connections(ledger))


def _against_plain_ssr(network: Network) -> Iterator[Figure]:
    """Both on one core, each from no backups until none moves."""
    empty = _assignment(network).without_backups()

    def compiled(seed: int) -> int:
        assignment, passes = empty.copy(), 1
        order = np.random.default_rng(seed).permutation(len(assignment.connections))
        while assignment.ssr_pass(order):
            passes += 1
        return passes * len(order)

    plain_seconds, plain_updates = timed(lambda: plain_ssr(network, seed=0))
    seconds, updates = timed(lambda: sum(map(compiled, range(20))))
    plain, ours = 1e6 * plain_seconds / plain_updates, 1e6 * seconds / updates
    note = f"germany50: an SSR update, plain {plain:.0f} us over compiled {ours:.1f} us"
    yield Figure(note, plain / ours, "x", (">=", 20))
