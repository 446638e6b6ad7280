"""Moving traffic off drained links. It goes where a failure would send it."""

from collections.abc import Mapping, Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.plan import Connection
from sparemesh.schemes import route
from sparemesh.schemes.limits import breach
from sparemesh_controller.connections.protection_state import clear_of, routes_of, state_of
from sparemesh_controller.routing.admission import unreachable
from sparemesh_controller.routing.recovery import recover, unprotected
from sparemesh_controller.state.liveness import Conditions


def evacuate(
    live: Ledger, planned: Mapping[str, Connection], conditions: Conditions
) -> list[Connection]:
    """The moves of `recover`, or a refusal if some connection cannot leave within its limits."""
    moved = recover(live, planned, conditions)
    after = live.connections | {each.id: each for each in moved}
    for connection in after.values() if conditions.drained else ():
        if not clear_of(routes_of(connection), conditions.drained):
            ends = conditions.unreachable & {connection.source, connection.target}
            raise unreachable(min(ends or conditions.unreachable))
    if conditions.drained:
        _require_limits_kept(live, moved, conditions)
    return moved


def _require_limits_kept(live: Ledger, moved: Sequence[Connection], conditions: Conditions) -> None:
    """Only a failure may put traffic beyond its limits."""
    after = live.copy()
    after.exchange([each.id for each in moved], moved, overbook=True)
    for each in moved:
        before = live.connections[each.id]
        is_drained = not clear_of(before.working, conditions.drained)
        if is_drained and clear_of(before.working, conditions.dead):
            working = each.replace(backup=(), backup_path=None)
            if each.working and (beyond := breach(after, working)):
                message = f"the drain would break a limit: {beyond.message}"
                raise RefusalError(message, code=beyond.code, **beyond.details)


def degraded_after(
    live: Ledger, moved: Sequence[Connection], conditions: Conditions
) -> tuple[str, ...]:
    after = live.copy()
    after.exchange([each.id for each in moved], moved, overbook=True)
    links_alone = Conditions(dead=conditions.dead)
    states = {name: state_of(after, each, links_alone) for name, each in after.connections.items()}
    return tuple(sorted(name for name, state in states.items() if state in ("degraded", "down")))


def require_no_ends_at(node: str, connections: Mapping[str, Connection]) -> None:
    if names := [name for name, each in connections.items() if node in (each.source, each.target)]:
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        raise RefusalError(
            f"node {node} is an end of connection {names[0]}{others}, and such traffic cannot go"
            " round it; disconnect that first, or drain the node's links one at a time",
            code="node_in_use",
            node=node,
        )


def stranded(live: Ledger, connection: Connection, conditions: Conditions) -> RefusalError:
    """The refusal of a change that would take traffic from this connection."""
    change = "drain" if conditions.drained else "change"
    message = f"the {change} leaves connection {connection.id} nowhere to go"
    try:
        with live.without(connection.id):
            route(live, unprotected(connection).replace(working_path=None), conditions.unavailable)
    except RefusalError as cause:
        return RefusalError(f"{message}: {cause.message}", code=cause.code, **cause.details)
    return RefusalError(f"{message} with all of its bandwidth", code="no_capacity")
