"""A connection's state, from the live ledger and the switches' word. It is never stored."""

from collections.abc import Iterable, Set

import numpy as np

from sparemesh.capacity.channels import meets_mcfp
from sparemesh.capacity.failover import carrying_lanes, delivered
from sparemesh.capacity.ledger import Ledger
from sparemesh.model.attachment import Attachment, attachments_of
from sparemesh.model.plan import Connection, Reason, Route
from sparemesh.paths.diversity import shared_risk
from sparemesh.paths.limits import PathLimits
from sparemesh.schemes.switchable import weakest_failure
from sparemesh_api.connections import State
from sparemesh_controller.state.liveness import Conditions

_LOCAL = Reason(code="one_switch", message="both its ends are on one switch, so it crosses no link")
_NOT_ASKED = Reason(code="not_asked", message="its protection asks for no backup")
_NOTHING_COVERED = Reason(
    code="nothing_covered",
    message="it has no backup, since no failure that it covers and could avoid cuts its path",
)


def clear_of(routes: Iterable[Route], links: Set[str]) -> bool:
    return all([links.isdisjoint(route.links) for route in routes])  # noqa: C419 (it is faster)


def routes_of(connection: Connection) -> tuple[Route, ...]:
    return connection.working + connection.backup


def is_at_least(mbits: float, needed: float) -> bool:
    return mbits >= needed * (1 - 1e-6)


def carries_in_full(present: Connection, dead: Set[str]) -> bool:
    return is_at_least(delivered(present, dead), present.bandwidth)


def state_of(live: Ledger, present: Connection, conditions: Conditions) -> State:
    return state_and_reason(live, present, conditions)[0]


def state_and_reason(
    live: Ledger, present: Connection, conditions: Conditions
) -> tuple[State, Reason | None]:
    """Every state but `protected` has a reason."""
    if present.id in conditions.unconfirmed:
        return "pending", _out_of_reach(live, present, conditions) or Reason(
            code="unconfirmed", message="the switches have not confirmed all of its rules"
        )
    if reason := dead_end(present, conditions) or _stoppage(present, conditions.dead):
        return "down", reason
    if reason := _out_of_reach(live, present, conditions):
        return "pending", reason
    lacking = shortfall(live, present, conditions.dead)
    if reason := overreach(live, present) or lacking or _crowding(live, present):
        return "degraded", reason
    if len(routes_of(present)) > 1:
        return "protected", None
    if present.is_local:
        return "unprotected", _LOCAL
    is_asked = present.protection.surviving_fraction and not present.unprotected
    return "unprotected", _NOTHING_COVERED if is_asked else _NOT_ASKED


def dead_end(present: Connection, conditions: Conditions) -> Reason | None:
    """Why nothing can enter or leave it, whatever the links do."""
    if reason := conditions.shut_out.get(present.id):
        return reason
    for end in attachments_of(present, conditions.wiring) if conditions.wiring else ():
        if why := why_dead(end, conditions):
            return Reason(code="host_down", message=why, node=end.node)
    return None


def why_dead(end: Attachment, conditions: Conditions) -> str | None:
    """One host of a prefix is enough. A switch that has said nothing yet is given the benefit."""
    gone, live = conditions.wiring[end.node].gone, conditions.live_ports.get(end.node)
    ports = [port for address, port in end.hosts.items() if address not in gone]
    if end.hosts and not ports:
        return (
            f"its host at {end.node}, {next(iter(end.hosts))}, has stopped answering or has moved"
        )
    if not end.hosts and (
        nodes := [n for n, s in conditions.wiring.items() if s.has(end.addresses)]
    ):
        return f"its host {end.addresses} is at {nodes[0]}, not at {end.node}"
    if live is None or not live.isdisjoint(ports or [end.port]):
        return None
    return f"its {'host' if end.addresses else f'port {end.port}'} at {end.node} is down"


def overreach(live: Ledger, present: Connection) -> Reason | None:
    """The limit that a failure has put its working path beyond. No backup is ever beyond one."""
    if present.limits and (limits := present.limits.for_working()).to_data():
        working = present.replace(limits=limits, backup=())
        if excess := next(PathLimits(live.topology, working).excesses(working), None):
            return Reason(code="beyond_limit", message=str(excess), limit=excess.key)
    if present.diverse_from and (risk := shared_risk(live, present)):
        return Reason(code="not_diverse", message=risk)
    return None


def shortfall(live: Ledger, present: Connection, dead: Set[str]) -> Reason | None:
    """What its routes lack, to carry all of it and keep its promise through one more failure."""
    if not carries_in_full(present, dead):
        message = f"it carries {delivered(present, dead):g} of its {present.bandwidth:g} Mbit/s"
        return Reason(code="reduced", message=message)
    if link := _first_of(present.working, dead):
        message = f"link {link} is down, and the switches have moved it to its backup"
        return Reason(code="on_backup", message=message, link=link)
    if present.protection.scheme == "dir" and not meets_mcfp(live.topology, present):
        return Reason(code="no_backup", message="more of its path is unprotected than mcfp allows")
    if not len(live.claim(present.id).failures):
        return None
    if len(routes_of(present)) == 1:
        within = " within its limits" * bool(present.limits or present.avoid)
        return Reason(code="no_backup", message=f"no backup{within} can be had at present")
    if link := _first_of(present.backup, dead):
        return Reason(code="backup_cut", message=f"link {link} of its backup is down", link=link)
    if len(present.working) > 1 and (weakest := weakest_failure(present, live.topology)):
        message = f"only {weakest[1]:g} Mbit/s would be left if {weakest[0]} failed"
        return Reason(code="no_backup", message=message)
    if not live.is_backed(present.id):
        return Reason(code="spare_taken", message="other traffic is using the spare of its backup")
    return None


def _stoppage(present: Connection, dead: Set[str]) -> Reason | None:
    if carrying_lanes(present, dead):
        return None
    if link := _first_of(present.working, dead):
        message = f"link {link} is down, and it has no backup that goes round"
        return Reason(code="no_route", message=message, link=link)
    allowed = " that keeps off what it avoids" * bool(present.avoid)
    return Reason(
        code="no_route", message=f"its path is down, and it has been given no other{allowed}"
    )


def _out_of_reach(live: Ledger, present: Connection, conditions: Conditions) -> Reason | None:
    if not conditions.unreachable:
        return None
    links = (live.topology.index.links[name] for r in routes_of(present) for name in r.links)
    ends = (present.source, *(end for link in links for end in (link.source, link.target)))
    if node := next((end for end in ends if end in conditions.unreachable), None):
        message = f"the switch of node {node} is not connected, or has not confirmed its rules"
        return Reason(code="switch_unreachable", message=message, node=node)
    return None


def _crowding(live: Ledger, present: Connection) -> Reason | None:
    """Others' traffic that thins it now, or would under a failure that it covers."""
    topology, claim = live.topology, live.claim(present.id)
    arcs = claim.working_arcs
    arcs = arcs[live.free[arcs] < 0]
    if not len(arcs):
        return None
    is_full = live.working[arcs] > topology.capacity[arcs]
    if is_full.any():
        link = topology.link_ids[arcs[is_full.argmax()] >> 1]
        return Reason(code="link_overfull", message=f"link {link} is overfull", link=link)
    if len(routes_of(present)) == 1:
        return None
    # A single path leaves these links under the failures that hit it.
    spared = set(claim.failures.tolist() if len(present.working) == 1 else ())
    for index, column in np.argwhere(live.provision[:, arcs] > live.room[arcs]).tolist():
        failure, link = topology.failures[index], topology.link_ids[arcs[column] >> 1]
        is_own_end = failure.kind == "node" and failure.id in (present.source, present.target)
        if failure.kind in present.protection.failures and index not in spared and not is_own_end:
            message = f"others' backups would overfill link {link} if {failure} failed"
            return Reason(code="link_overbooked", message=message, link=link)
    return None


def _first_of(routes: Iterable[Route], links: Set[str]) -> str | None:
    return next((link for route in routes for link in route.links if link in links), None)
