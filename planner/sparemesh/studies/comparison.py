"""The same demands under each scheme, side by side."""

import logging
import time
from collections.abc import Sequence

from sparemesh.capacity.topology import Topology
from sparemesh.interruption import is_interrupted
from sparemesh.model.base import Model, tidy
from sparemesh.model.demand import Demand, FailureKind, Protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection, Plan, Totals
from sparemesh.model.search import Search
from sparemesh.planning import plan, warm_up
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import Router
from sparemesh.studies.baselines import Need, bypass_for_each_link, rerouting_with_ecmp

_log = logging.getLogger(__name__)
_TRAFFIC = {"source", "target", "bandwidth", "bidirectional"}
_BASELINES = (
    ("ECMP rerouting", "all, once routing has converged", rerouting_with_ecmp),
    ("link bypass (FRR)", "all", bypass_for_each_link),
)


class SchemeTotals(Model):
    """One scheme's totals. `redundancy` is spare over working, the paper's eta."""

    name: str
    promise: str
    working: float
    spare: float
    redundancy: float
    cost: float
    blocked: int
    seconds: float


def compare(
    network: Network,
    failures: tuple[FailureKind, ...],
    fraction: float,
    mcfp: float,
    seed: int = 0,
    routers: Sequence[str | Router] = (),
) -> list[SchemeTotals]:
    """Plan the demands under each scheme in turn, whatever protection they state themselves.

    The last two are not ours, and say what routers would need: see `baselines`.

    Ctrl-C leaves the schemes that were finished, since one that was cut short compares unfairly.
    """
    whole = Protection.parse({"failures": failures})
    part = Protection.parse({"failures": failures, "fraction": fraction})
    risky = Protection.parse({"scheme": "dir", "mcfp": mcfp})
    plugins = [Plugin.of("router", each) for each in routers]
    warm_up(offline=True)
    outcomes = []

    def run(
        name: str,
        promise: str,
        protection: Protection,
        on: Network = network,
        router: Plugin | None = None,
        **search: object,
    ) -> Plan:
        if is_interrupted():
            return Plan(network=on, connections=())
        _log.info("Planning with %s...", name)
        uniform = on.with_demands(each.replace(protection=protection) for each in on.demands)
        start = time.perf_counter()
        made = plan(uniform, protection, search=Search.parse(search), seed=seed, router=router)
        if not is_interrupted():
            outcomes.append(_outcome(name, promise, made.totals, time.perf_counter() - start))
        return made

    run("none", "nothing", Protection(scheme="none"))
    paired = run("dedicated (1+1)", "all", whole.replace(scheme="dedicated"))
    for method in ("ns", "sr", "ssr"):
        run(method.upper(), "all", whole, network, None, method=method)
    run("shared", "all", whole)
    for plugin in plugins:
        run(plugin.name, "all", whole, router=plugin)
    some, spread = f"{fraction:g} of each", part.replace(scheme="partial")
    run("1+q", some, spread, network.replace(demands=tuple(map(_pinned, paired.connections))))
    run("partial", some, spread)
    run("shared q", some, part)
    if failures == ("link",):
        run("dir", f"all, with risk {mcfp:g}", risky)
    topology = Topology(network)
    plain = [
        Demand.parse(each.model_dump(include=_TRAFFIC) | {"protection": whole})
        for each in network.demands
        if not each.is_local
    ]
    for name, promise, need in _BASELINES if not is_interrupted() else ():
        start = time.perf_counter()
        totals = _totals_of(topology, need(topology, plain))
        outcomes.append(_outcome(name, promise, totals, time.perf_counter() - start))
    return outcomes


def _totals_of(topology: Topology, need: Need) -> Totals:
    cost = float(topology.cost @ (need.working + need.spare)) * topology.cost_unit
    working, spare = (round(float(loads.sum()), 6) for loads in need[:2])
    return Totals(working=working, spare=spare, cost=tidy(cost), blocked=need.blocked)


def _pinned(connection: Connection) -> Demand:
    path = connection.working[0].links if connection.working else connection.working_path
    return connection.as_demand().replace(working_path=path)


def _outcome(name: str, promise: str, totals: Totals, seconds: float) -> SchemeTotals:
    return SchemeTotals(
        name=name,
        promise=promise,
        working=totals.working,
        spare=totals.spare,
        redundancy=round(totals.spare / totals.working, 4) if totals.working else 0.0,
        cost=totals.cost,
        blocked=totals.blocked,
        seconds=round(seconds, 3),
    )
