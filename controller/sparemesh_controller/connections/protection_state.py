"""A connection's state, worked out afresh from its routes each time, so it cannot go stale."""

from collections.abc import Iterable, Set

from sparemesh.capacity.channels import meets_mcfp
from sparemesh.capacity.ledger import Ledger
from sparemesh.model.match import Match
from sparemesh.model.plan import Connection, Route
from sparemesh.schemes.switchable import weakest_failure
from sparemesh_api.connections import State
from sparemesh_controller.state.liveness import Conditions

_EVERYTHING = Match()


def clear_of(routes: Iterable[Route], links: Set[str]) -> bool:
    return all(links.isdisjoint(route.links) for route in routes)


def routes_of(connection: Connection) -> tuple[Route, ...]:
    return connection.working + connection.backup


def carried(present: Connection, dead: Set[str]) -> float:
    return sum(route.bandwidth for route in present.working if dead.isdisjoint(route.links))


def carries_in_full(present: Connection, dead: Set[str]) -> bool:
    return carried(present, dead) >= present.bandwidth * (1 - 1e-6)


def is_whole(live: Ledger, present: Connection, dead: Set[str]) -> bool:
    """Whether all its traffic flows, and would be kept as promised through one more failure."""
    if not carries_in_full(present, dead):
        return False
    if present.protection.scheme == "dir" and not meets_mcfp(live.topology, present):
        return False
    if not len(live.claim(present.id).failures):
        return True
    if len(present.working) > 1:
        is_spread_well = weakest_failure(present, live.topology) is None
        return is_spread_well and clear_of(present.backup, dead) and live.is_backed(present.id)
    return bool(present.backup) and clear_of(present.backup, dead) and live.is_backed(present.id)


def state_of(live: Ledger, present: Connection, conditions: Conditions) -> State:
    routes = routes_of(present)
    has_a_way = any(conditions.dead.isdisjoint(route.links) for route in routes)
    has_a_way &= conditions.dead.isdisjoint(present.unprotected or ())
    match = present.match or _EVERYTHING
    ends = (present.source, match.source_address), (present.target, match.target_address)
    if not has_a_way or any(conditions.has_dead_host(*end) for end in ends):
        return "down"
    if not clear_of(routes, conditions.unavailable - conditions.dead):
        return "pending"
    if not is_whole(live, present, conditions.dead):
        return "degraded"
    if present.unprotected and not present.backup:
        return "unprotected"
    return "protected" if present.protection.surviving_fraction else "unprotected"
