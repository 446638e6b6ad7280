"""Routing a network's demands so that they can be groomed."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.grooming.stack import groom
from sparemesh.grooming.ties import ties_that_fill_pipes
from sparemesh.grooming.tributaries import Tributaries
from sparemesh.interruption import is_overdue
from sparemesh.model.demand import PATH_PAIR_SCHEMES, Demand, Protection, with_default_protection
from sparemesh.model.network import Network
from sparemesh.model.pipes import Grooming
from sparemesh.model.plan import Connection, Plan, Route
from sparemesh.model.search import Search

_log = logging.getLogger(__name__)
_UNPROTECTED = Protection(scheme="none")
_NO_BACKUP_EXISTS = ("bridge", "trap")
_MOST_REROUTINGS = 20


def route_for_grooming(
    network: Network,
    protection: Protection,
    grooming: Grooming,
    seed: int,
    *,
    fixed_paths: bool = False,
) -> Plan:
    """Route as `plan` does, with three differences.

    A demand that can have no backup goes unprotected, if neither it nor `protection` asks for
    anything. Demands are moved off links that would hold them but not their pipes. And unless the
    paths are fixed, equally short ones are chosen to fill pipes, rather than to save spare.
    """
    route = partial(_route, protection=protection, seed=seed, fixed_paths=fixed_paths)
    routed = route(network)
    hopeless = {
        demand.id
        for demand, connection in zip(network.demands, routed.connections, strict=True)
        if connection.reason and connection.reason.code in _NO_BACKUP_EXISTS
        if not (demand.protection.model_fields_set or protection.model_fields_set)
    }
    if hopeless and not is_overdue():
        _log.warning(
            "No backup is possible for %d of the demands that state no protection, so they are"
            " groomed without one; --scheme shared would block them.",
            len(hopeless),
        )
        network = network.with_demands(
            each.replace(protection=_UNPROTECTED) if each.id in hopeless else each
            for each in network.demands
        )
        routed = min(route(network), routed, key=lambda each: each.totals.blocked)
    routed = _with_room_for_pipes(routed, network, grooming, route)
    if fixed_paths or is_overdue() or Tributaries(routed, grooming).shortages():
        return routed
    return _on_fuller_pipes(routed, grooming, seed, route)


def _on_fuller_pipes(
    routed: Plan, grooming: Grooming, seed: int, route: Callable[[Network], Plan]
) -> Plan:
    """The plan on other ties, if they carry as much, and a quick packing of them costs less."""
    if not (moves := ties_that_fill_pipes(routed, grooming, seed)):
        return routed

    def pinned(each: Connection) -> Demand:
        stays = each.working[0].links if is_designed(each) else each.working_path
        return each.as_demand().replace(working_path=moves.get(each.id, stays))

    def is_designed(each: Connection) -> bool:
        return bool(each.working) and each.protection.scheme in PATH_PAIR_SCHEMES

    def pipe_cost(plan: Plan) -> float:
        quick = groom(plan, grooming.layers, unit=grooming.unit, method="greedy", seed=seed)
        return quick.totals.pipe_cost or 0.0

    moved = route(routed.network.replace(demands=tuple(map(pinned, routed.connections))))
    pairs = list(zip(moved.connections, routed.connections, strict=True))
    if (
        any(new.status != old.status for new, old in pairs)
        or Tributaries(moved, grooming).shortages()
    ):
        return routed
    moved = moved.replace(
        connections=tuple(new.replace(working_path=old.working_path) for new, old in pairs)
    )
    return min(routed, moved, key=pipe_cost)


def _with_room_for_pipes(
    routed: Plan, network: Network, grooming: Grooming, route: Callable[[Network], Plan]
) -> Plan:
    """Route again with the short links made smaller, unless that blocks a demand."""
    if all(link.capacity is None for link in network.links):
        return routed
    if any(each.protection.scheme == "dir" for each in routed.connections):
        return routed  # A smaller link would have smaller channels, and so be another problem.
    trial = routed
    for _ in range(_MOST_REROUTINGS):
        tributaries = Tributaries(trial, grooming)
        if not (short := tributaries.shortages()):
            return trial
        links = list(network.links)
        for arc in short:
            link = links[arc >> 1]
            links[arc >> 1] = link.replace(
                capacity=min(link.capacity or 0, tributaries.usable(arc))
            )
        network = network.replace(links=tuple(links))
        trial = route(network).replace(network=routed.network)
        if trial.totals.blocked > routed.totals.blocked:
            break
    if is_overdue():
        _log.warning("Ctrl-C came before routes were found that leave room for pipes.")
    return routed


def _route(network: Network, protection: Protection, seed: int, fixed_paths: bool) -> Plan:
    """Pinned, unprotected demands need no search, and so no wait for the compiled kernels."""
    demands = with_default_protection(network.demands, protection)
    if all(c.working_path and c.protection.scheme == "none" and not c.is_limited for c in demands):
        connections = (
            Connection.planned(
                each, [Route(links=each.working_path or (), bandwidth=each.bandwidth)]
            )
            for each in demands
        )
        with suppress(RefusalError):
            return Ledger(Topology(network), connections).to_plan(each.id for each in demands)

    from sparemesh.planning import plan

    return plan(network, protection, search=Search(fixed_paths=fixed_paths), seed=seed)
