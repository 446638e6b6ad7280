"""How near the optimum the default plans are, and how fast they come.

The instances have one bidirectional unit demand for each pair of an SNDlib network. Their optima
come from the reference folder; without it, these figures are left out.
"""

import json
from collections.abc import Iterator
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.figures import REFERENCE, Figure, timed
from benchmarks.plain_ssr import plain_ssr
from sparemesh import Network, Protection, Search, plan, read_network, verify
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.interruption import Deadline
from sparemesh.planning import warm_up
from sparemesh.schemes import route
from sparemesh.schemes.prices import spare_of
from sparemesh.sharing.assignment import Assignment, sharing_connections
from sparemesh.sharing.exact import solve_exactly
from sparemesh_topologies import load_network

OTHERS = ("cost266", "france", "nobel-eu", "norway")


def reference_instances() -> Iterator[tuple[str, Network, Protection, float]]:
    """Each with its optimal spare, or where that is unproven the best known."""
    if not REFERENCE.is_dir():
        print(f"  {REFERENCE} is absent, so its instances are left out")
        return
    for name, answer in json.loads((REFERENCE / "answers.json").read_text()).items():
        if name.startswith("spare-"):
            protection = Protection(failures=answer["failures"].split(","))
            best = answer.get("spare_lower_bound") or answer["spare_best_known"]
            yield (
                name.removeprefix("spare-"),
                read_network(REFERENCE / f"{name}.json"),
                protection,
                best,
            )


def run() -> Iterator[Figure]:
    warm_up(offline=True)
    excesses = []
    for name, network, protection, best in reference_instances():
        seconds, made = timed(partial(plan, network, protection))
        paper = plan(network, protection, search=Search(method="ssr")).totals.spare
        excesses.append(100 * (made.totals.spare / best - 1) if verify(made).ok else np.inf)
        note = f"{made.totals.spare:.0f} in {seconds:.2f} s (SSR {paper:.0f}, best {best})"
        yield Figure(f"{name}: {note}", excesses[-1], "%", ("<=", 1.5))
        if name == "germany50-link":
            yield Figure("germany50: spare", made.totals.spare, "", ("<=", 3900))
            yield from _against_plain_ssr(network)
        if name == "janos-us-link":
            proving, _ = timed(partial(solve_exactly, _assignment(network), Deadline(), warm=False))
            yield Figure(
                f"janos-us: HiGHS's {proving:.1f} s over ours", proving / seconds, "x", (">=", 20)
            )
    if excesses:
        yield Figure("Above the optimum, mean", mean(excesses), "%", ("<=", 0.5))
    yield from _uneven_instances()


def _uneven_instances() -> Iterator[Figure]:
    for name in OTHERS:
        network = load_network(f"sndlib/{name}")
        network = network.replace(
            links=tuple(link.replace(cost=link.length) for link in network.links)
        )
        proofs = [
            plan(network, search=Search(method=each, bound=True)).proof
            for each in ("anneal", "ssr")
        ]
        ours, papers = (100 * proof.gap for proof in proofs if proof)
        yield Figure(f"{name}, own demands, cost in km: proven gap (SSR {papers:.1f}%)", ours, "%")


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

    plain_seconds, (_, plain_updates) = timed(lambda: plain_ssr(network, seed=0))
    seconds, updates = timed(lambda: sum(map(compiled, range(20))))
    plain, ours = 1e6 * plain_seconds / plain_updates, 1e6 * seconds / updates
    note = f"germany50: an SSR update, plain {plain:.0f} us over compiled {ours:.1f} us"
    yield Figure(note, plain / ours, "x", (">=", 20))
