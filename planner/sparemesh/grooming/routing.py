"""Routing a network's demands so that they can be groomed."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import RefusalError
from sparemesh.grooming.tributaries import Tributaries
from sparemesh.interruption import is_overdue
from sparemesh.model.demand import Protection, with_default_protection
from sparemesh.model.network import Network
from sparemesh.model.pipes import Grooming
from sparemesh.model.plan import Connection, Plan, Route

_log = logging.getLogger(__name__)
_UNPROTECTED = Protection(scheme="none")
_NO_BACKUP_EXISTS = ("bridge", "trap")
_MOST_REROUTINGS = 20


def route_for_grooming(
    network: Network, protection: Protection, grooming: Grooming, seed: int
) -> Plan:
    """Route as `plan` does, with two differences.

    A demand that can have no backup goes unprotected, if neither it nor `protection` asks for
    anything. And demands are moved off links that would hold them but not their pipes.
    """
    route = partial(_route, protection=protection, seed=seed)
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
    return _with_room_for_pipes(routed, network, grooming, route)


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


def _route(network: Network, protection: Protection, seed: int) -> Plan:
    """Pinned, unprotected demands need no search, and so no wait for the compiled kernels."""
    demands = with_default_protection(network.demands, protection)
    if all(each.working_path and each.protection.scheme == "none" for each in demands):
        connections = (
            Connection.planned(
                each, [Route(links=each.working_path or (), bandwidth=each.bandwidth)]
            )
            for each in demands
        )
        with suppress(RefusalError):
            return Ledger(Topology(network), connections).to_plan(each.id for each in demands)

    from sparemesh.planning import plan

    return plan(network, protection, seed=seed)
