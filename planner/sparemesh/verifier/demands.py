"""What a plan says of its demands: that each has a connection, and why some have no routes."""

import math
from collections.abc import Iterator

from sparemesh.errors import InputError
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.limits import USUAL_PRIORITY, Limits
from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection, Reason
from sparemesh.verifier.replay import Replay, covers
from sparemesh.verifier.terms import Failure
from sparemesh.verifier.violation import Violation, blame

_SEPARATORS = {"bridge": "link", "cut_node": "node", "shared_risk": "srlg"}
_OF_ROUTES = ("allocation", "uncovered", "unprotected", "working_channel", "backup_channel")
# In Mbit/s. A link with no capacity is full only when a planner can count no further.
_BEYOND_COUNTING = 1e12


def check_demands(replay: Replay) -> Iterator[Violation]:
    connections = {each.id: each for each in replay.plan.connections}
    for demand in replay.plan.network.demands:
        if demand.id not in connections:
            message = f"demand {demand.id} has no connection, whether planned or blocked"
            yield Violation(code="missing_connection", message=message, connection=demand.id)
        elif key := _first_departure(connections[demand.id], demand):
            why = f"its {key} is not what its demand asks for"
            yield blame(connections[demand.id], "not_as_demanded", why)
    index = NetworkIndex(replay.plan.network)
    for connection in replay.plan.connections:
        if connection.status == "blocked":
            yield from _check_blocked(replay, index, connection)
        elif connection.id in replay.loaded:
            yield from _check_planned(replay, connection)


def _first_departure(connection: Connection, demand: Demand) -> str | None:
    """A demand with the default protection may have been given any by the planner's flags."""
    asked, given = demand.protection, connection.protection
    usual = Protection()
    asked_limits, limits = ((each.limits or Limits()).to_data() for each in (demand, connection))
    departures = {
        "source": connection.source != demand.source,
        "target": connection.target != demand.target,
        "bandwidth": connection.bandwidth < demand.bandwidth,
        "bidirectional": connection.bidirectional < demand.bidirectional,
        "working_path": demand.working_path not in (None, connection.working_path),
        "backup_path": demand.backup_path not in (None, connection.backup_path),
        "limits": any(limits.get(key, math.inf) > most for key, most in asked_limits.items()),
        "avoid": any(
            not {*names} <= {*getattr(connection.avoid, key, ())}
            for key, names in demand.avoid or ()
        ),
        "diverse_from": not {*(demand.diverse_from or ())} <= {*(connection.diverse_from or ())},
        "priority": demand.priority not in (USUAL_PRIORITY, connection.priority),
        "match": demand.match not in (None, connection.match),
        "ethernet": demand.ethernet not in (None, connection.ethernet),
        "scheme": asked.scheme not in (usual.scheme, given.scheme),
        "fraction": asked.fraction != usual.fraction and given.surviving_fraction < asked.fraction,
        "failures": asked.failures != usual.failures and not {*asked.failures} <= {*given.failures},
        "mcfp": asked.mcfp is not None and (given.mcfp or 0.0) > asked.mcfp,
    }
    return next((key for key, departs in departures.items() if departs), None)


def _check_planned(replay: Replay, connection: Connection) -> Iterator[Violation]:
    if connection.reason:
        yield blame(connection, "false_reason", "it is planned, but has a reason to be blocked")
    if connection.allocation is not None and connection.protection.scheme != "partial":
        yield blame(connection, "not_partial", "only scheme partial has an allocation")
    for each in connection.uncovered or ():
        failure = Failure(each.kind, each.id)
        if failure not in replay.failures:
            why = f"it lists {failure} as uncovered, which does not exist"
            yield blame(connection, "false_uncovered", why)
        elif not replay.separates(connection, replay.failures[failure]):
            why = f"it lists {failure} as uncovered, but a path avoids that"
            yield blame(connection, "false_uncovered", why).replace(failure=str(failure))


def _check_blocked(
    replay: Replay, index: NetworkIndex, connection: Connection
) -> Iterator[Violation]:
    for key in _OF_ROUTES:
        if getattr(connection, key) not in (None, (), {}):
            yield blame(connection, "blocked_with_routes", f"it is blocked but has `{key}`")
    try:
        index.check_demand(connection)
    except InputError as error:
        yield blame(connection, "broken_demand", error.message)
        return
    if reason := connection.reason:
        why = _unknown_culprit(replay, reason) or _disproof(replay, connection, reason)
        if why:
            yield blame(connection, "false_reason", f"it is blocked for {reason.code}, but {why}")


def _unknown_culprit(replay: Replay, reason: Reason) -> str | None:
    for kind in _SEPARATORS.values():
        name = getattr(reason, kind)
        if name is not None and Failure(kind, name) not in replay.failures:
            return f"{kind} {name} does not exist"
    if reason.short_by is not None and reason.short_by < 0:
        return f"no link can be short by {reason.short_by:g}"
    return None


def _disproof(replay: Replay, connection: Connection, reason: Reason) -> str | None:
    """What shows a reason to be false, short of searching for routes."""
    if reason.code == "no_path" and not replay.separates(connection, set()):
        return "a path joins its ends"
    if kind := _SEPARATORS.get(reason.code):
        return _disproof_of_separator(replay, connection, kind, getattr(reason, kind))
    if reason.code in ("trap", "no_disjoint_paths"):
        return _disproof_of_trap(replay, connection, reason)
    links = [replay.links[reason.link]] if reason.link else replay.links.values()
    if reason.code == "no_capacity" and not reason.link and (reason.node or reason.srlg):
        return "it blames no link"
    if reason.code == "no_capacity" and all(link.capacity is None for link in links):
        asked = sum(each.bandwidth for each in replay.plan.connections)
        return "it blames no link that has a capacity" if asked < _BEYOND_COUNTING else None
    if reason.code == "channel_too_small":
        sizes = (link.capacity / link.channels for link in links if link.capacity and link.channels)
        if all(size > connection.bandwidth + 2e-6 for size in sizes):
            return "the channels that it blames are large enough"
    return None


def _disproof_of_separator(
    replay: Replay, connection: Connection, kind: str, name: str | None
) -> str | None:
    if name is None:
        return f"it names no {kind}"
    failure, protection = Failure(kind, name), connection.protection
    if not replay.separates(connection, replay.failures[failure]):
        return f"a path avoids {failure}"
    is_owed = protection.surviving_fraction and not protection.best_effort
    return None if is_owed and covers(connection, failure) else f"it need not survive {failure}"


def _disproof_of_trap(replay: Replay, connection: Connection, reason: Reason) -> str | None:
    if not connection.protection.surviving_fraction:
        return "it needs no backup"
    if connection.working_path is None:
        return "it has no pinned working path" if reason.code == "trap" else None
    hitting = {each for link in connection.working_path for each in replay.failures_at[link]}
    closed = set(connection.working_path) if connection.protection.scheme == "dir" else set()
    for failure in hitting:
        down = replay.failures[failure]
        is_excused = connection.protection.best_effort and replay.separates(connection, down)
        if covers(connection, failure) and not is_excused:
            closed |= down
    return None if replay.separates(connection, closed) else "its pinned path leaves a backup"
