"""What limits on backups cost, what priority gains, and what routers would need instead."""

from collections.abc import Iterator
from statistics import mean

import numpy as np

from benchmarks.figures import RESULTS, Figure
from sparemesh import Limits, Match, Network, availability, plan, verify
from sparemesh.studies.comparison import compare
from sparemesh_cli.reports import charts
from sparemesh_topologies import load_network

NETWORKS = ("polska", "nobel-us")
_POINTS = 9


def run() -> Iterator[Figure]:
    meshes = {name: load_network(f"sndlib/{name}").with_full_mesh() for name in NETWORKS}
    title = "Capacity against the limit on a backup's delay"
    with charts.chart(RESULTS / "backup-delay.png", title, len(meshes)) as panels:
        for (name, mesh), panel in zip(meshes.items(), panels, strict=True):
            limits, costs = zip(*_by_delay(mesh), strict=True)
            panel.plot(limits, costs)
            panel.set(title=name, xlabel="backup_delay_ms", ylabel="Working and spare, Mbit/s")
            rise = 100 * (costs[0] / costs[-1] - 1)
            yield Figure(
                f"{name}: from {limits[-1]:.1f} ms to the least, {limits[0]:.1f} ms", rise, "%"
            )
    for name, mesh in meshes.items():
        stretched = _cost(mesh.with_limits(Limits(backup_stretch=2)))
        rise = 100 * (stretched / _cost(mesh) - 1)
        yield Figure(f"{name}: the cost of backup_stretch 2", rise, "%", ("<", 1))
        yield from _by_priority(name, mesh)
        cost_of = {each.name: each.cost for each in compare(mesh, ("link",), 0.75, 0.03)}
        for other in ("ECMP rerouting", "link bypass (FRR)"):
            yield Figure(
                f"{name}: {other} above shared", 100 * (cost_of[other] / cost_of["shared"] - 1), "%"
            )


def _cost(network: Network) -> float:
    made = plan(network)
    assert verify(made).ok
    assert not made.totals.blocked
    return made.totals.cost


def _by_delay(mesh: Network) -> Iterator[tuple[float, float]]:
    """From the least limit that blocks nothing to the longest backup that there is with none."""
    refused = plan(mesh.with_limits(Limits(backup_delay_ms=0))).connections
    least = max(each.reason.nearest or 0 for each in refused if each.reason)
    most = max(each.backup[0].delay_ms or 0 for each in plan(mesh).connections)
    for limit in np.linspace(least, most, _POINTS).tolist():
        yield limit, _cost(mesh.with_limits(Limits(backup_delay_ms=limit)))


def _by_priority(name: str, mesh: Network) -> Iterator[Figure]:
    """Every pair has a connection of each priority, and backups have only the reserved spare."""
    demands = (
        each.replace(id=f"{each.id}-{priority}", priority=priority, match=Match(dscp=priority))
        for priority in (0, 7)
        for each in mesh.demands
    )
    items = availability(plan(mesh.with_demands(demands))).items
    high, low = (mean(c.downtime_minutes for c in items if c.id.endswith(p)) for p in "07")
    note = f"{name}: minutes down a year at priority 0 ({high:.1f}) over 7 ({low:.1f})"
    yield Figure(note, high / low, "x", ("<", 0.5))
