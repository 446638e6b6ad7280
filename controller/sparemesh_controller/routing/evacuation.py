"""Moving traffic off drained links. It goes where a failure would send it, but none may be lost."""

from collections.abc import Mapping, Sequence, Set

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import RefusalError
from sparemesh.model.plan import Connection
from sparemesh.schemes import route
from sparemesh_controller.connections.protection_state import carried, clear_of, is_whole, routes_of
from sparemesh_controller.routing.admission import unreachable
from sparemesh_controller.routing.recovery import recover, unprotected
from sparemesh_controller.state.liveness import Conditions


def evacuate(
    live: Ledger, planned: Mapping[str, Connection], conditions: Conditions
) -> list[Connection]:
    """The moves of `recover`, or a refusal if a drain would cost some connection its traffic."""
    moved = recover(live, planned, conditions)
    if not conditions.drained:
        return moved
    after = _after(live, moved)
    for name in planned:
        old, new = live.connections[name], after.connections[name]
        if not clear_of(routes_of(new), conditions.drained):
            raise unreachable(min(conditions.unreachable & {new.source, new.target}))
        if carried(new, conditions.dead) < carried(old, conditions.dead) * (1 - 1e-6):
            raise _stranded(after, old, conditions.unavailable)
    return moved


def degraded_after(
    live: Ledger, moved: Sequence[Connection], conditions: Conditions
) -> tuple[str, ...]:
    after = _after(live, moved)
    short = (c.id for c in after.connections.values() if not is_whole(after, c, conditions.dead))
    return tuple(sorted(short))


def require_no_ends_at(node: str, connections: Mapping[str, Connection]) -> None:
    if names := [name for name, each in connections.items() if node in (each.source, each.target)]:
        others = f" and {len(names) - 1} more" if len(names) > 1 else ""
        raise RefusalError(
            f"node {node} is an end of connection {names[0]}{others}, and such traffic cannot go"
            " round it; disconnect that first, or drain the node's links one at a time",
            code="node_in_use",
            node=node,
        )


def _after(live: Ledger, moved: Sequence[Connection]) -> Ledger:
    after = live.copy()
    after.exchange([each.id for each in moved], moved, overbook=True)
    return after


def _stranded(ledger: Ledger, connection: Connection, unavailable: Set[str]) -> RefusalError:
    message = f"the drain leaves connection {connection.id} nowhere to go"
    try:
        with ledger.without(connection.id):
            route(ledger, unprotected(connection).replace(working_path=None), unavailable)
    except RefusalError as cause:
        return RefusalError(f"{message}: {cause.message}", code=cause.code, **cause.details)
    return RefusalError(f"{message} with all of its bandwidth", code="no_capacity")
