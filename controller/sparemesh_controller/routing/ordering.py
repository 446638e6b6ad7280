"""An order of moves in which no link is given more traffic than it holds, on a troubled network.

`order_moves` keeps every promise on the way too, which cannot be asked once spare is overbooked.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sparemesh.capacity.claim import NO_CLAIM, claim_of
from sparemesh.capacity.failover import delivered
from sparemesh.capacity.ledger import Ledger, Lingering
from sparemesh.model.plan import Connection
from sparemesh.schemes import route_if_possible
from sparemesh_controller.connections.protection_state import carries_in_full, clear_of
from sparemesh_controller.routing.recovery import recover, unprotected
from sparemesh_controller.state.liveness import Conditions


class Order(NamedTuple):
    """`after` is the ledger once `moves` are made. The `stuck` ones wait for one another."""

    moves: list[Connection]
    stuck: list[Connection]
    after: Ledger


def in_safe_order(live: Ledger, moves: Sequence[Connection]) -> Order:
    order = Order([], list(moves), live.copy())
    while made := [each for each in order.stuck if _make(order.after, each)]:
        order.moves.extend(made)
        done = {each.id for each in made}
        order.stuck[:] = [each for each in order.stuck if each.id not in done]
    return order


def recovery_moves(
    live: Ledger, planned: Mapping[str, Connection], conditions: Conditions
) -> Order:
    """The moves of recovery that can be made now, in order. If some are stuck, ask again after."""
    order = in_safe_order(live, recover(live, planned, conditions))
    if not order.stuck:
        return order
    held = (live.connections[each.id] for each in order.stuck)
    if idle := [each for each in held if each.working and not delivered(each, conditions.dead)]:
        # What is cut off gives up its old path first, which the others may be waiting for.
        return order._replace(moves=order.moves or [Connection.planned(c, ()) for c in idle])
    for home in (each for each in order.stuck if each == planned[each.id]):
        if aside := _step_aside(order, home, conditions):
            return order if order.moves else order._replace(moves=[aside])
    # The other moves counted on those, and would be taken back at the next review.
    return in_safe_order(live, recover(live, planned, conditions, reverting="one by one"))


def _make(ledger: Ledger, move: Connection) -> bool:
    old = ledger.connections.get(move.id)
    claim = ledger.claim(move.id) if old else NO_CLAIM
    ledger.exchange([move.id] if old else [], [move], overbook=True)
    if not ledger.overload(move.id, claim):
        return True
    ledger.exchange([move.id], [old] if old else [], overbook=True)
    return False


def _step_aside(order: Order, home: Connection, conditions: Conditions) -> Connection | None:
    """A third route for one of those that stand on each other's planned paths."""
    ledger, present = order.after.copy(), order.after.connections[home.id]
    ledger.remove(home.id)
    for other in (each for each in order.stuck if each is not home):
        awaited = claim_of(ledger.topology, other).traffic(ledger.topology.arc_count)
        ledger.linger(other.id, Lingering(awaited))
    routes = [home.on_backup()] if len(home.working) == len(home.backup) == 1 else []
    bare = unprotected(home).replace(working_path=None)
    if found := route_if_possible(ledger, bare, conditions.unavailable):
        routes.append(home.routed_as(found))
    for aside in routes:
        is_usable = (
            clear_of(aside.working, conditions.unavailable) and aside.working != present.working
        )
        if is_usable and carries_in_full(aside, conditions.dead) and _make(ledger, aside):
            return aside
    return None
