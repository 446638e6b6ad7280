"""Turning requests into routes that the live network can take now. Nothing here commits."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError
from sparemesh.model.attachment import NO_ADDRESS, attachments_of
from sparemesh.model.ceilings import require_few, require_meterable, require_shallow
from sparemesh.model.demand import Demand
from sparemesh.model.network import check_diverse_from
from sparemesh.model.plan import Connection, Plan
from sparemesh.model.wiring import UNPLUGGED
from sparemesh.schemes import Scheme, route
from sparemesh.schemes.switchable import switchable_form
from sparemesh.verifier import unsound
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.routing.recovery import recover
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.liveness import Conditions


def admit(
    table: ConnectionTable, demand: Demand, conditions: Conditions, router: Scheme | None = None
) -> Connection:
    """Routes that fit both now and after all failures are mended, in place of any it has."""
    _check(table, demand, conditions)
    avoided, find = set(conditions.unavailable), router or route
    with table.planned.without(demand.id), table.live.without(demand.id):
        if demand.protection.scheme == "dir" and table.displaced and not router:
            # A channel that displaced traffic is using need not cost the demand the whole link.
            with suppress(RefusalError):
                return route(_planned_and_displaced(table), demand, avoided)
        connection = find(table.planned, demand, avoided)
        first_shortage = shortage = table.live.shortage(connection) if table.is_disturbed else None
        while shortage and first_shortage:
            # Traffic that a failure has displaced is using this link.
            avoided.add(str(shortage.details["link"]))
            try:
                connection = find(table.planned, demand, avoided)
            except RefusalError:
                raise first_shortage from None
            shortage = table.live.shortage(connection)
    return switchable_form(connection, table.topology)


def _check(table: ConnectionTable, demand: Demand, conditions: Conditions) -> None:
    table.topology.index.check_demand(demand)
    # One that it named before may have gone since, and may come again.
    before = table.circuits.get(demand.id)
    named = (before and before.planned.diverse_from) or ()
    check_diverse_from((n for n in demand.diverse_from or () if n not in named), table.circuits)
    require_switchable(demand, table, conditions)


def _planned_and_displaced(table: ConnectionTable) -> Ledger:
    """A ledger in which each displaced connection holds both its planned and its present routes."""
    both = table.planned.copy()
    for name in table.displaced & table.live.connections.keys():
        # No real id has a control character.
        both.add(table.live.connections[name].replace(id=f"\0{name}"), overbook=True)
    return both


def readmit(
    table: ConnectionTable,
    before: Circuit,
    demand: Demand,
    conditions: Conditions,
    router: Scheme | None = None,
) -> tuple[Connection, Connection]:
    """A changed demand's planned and present routes, on its old working path if that still serves.

    One that a failure or drain has displaced is planned for the sound network, and stays away.
    """
    if not before.is_displaced:
        find = partial(admit, table, conditions=conditions, router=router)
        connection = find(demand) if router else _on_same_path(before.planned, demand, find)
        return connection, connection
    _check(table, demand, conditions)
    with table.planned.without(demand.id):
        if router:
            planned = router(table.planned, demand, frozenset())
        else:
            planned = _on_same_path(before.planned, demand, partial(route, table.planned))
    planned = switchable_form(planned, table.topology)
    live, start = table.live.copy(), _left_where_it_is(before.present, planned)
    live.exchange([demand.id], [start], overbook=True)
    moved = recover(live, {demand.id: planned}, conditions, reverting="never")
    return planned, moved[0] if moved else start


def _on_same_path(
    before: Connection, demand: Demand, find: Callable[[Demand], Connection]
) -> Connection:
    route_keys = ("source", "target", "working_path")
    is_one_path = len(before.working) == 1 and demand.protection.scheme != "partial"
    if is_one_path and all(getattr(before, k) == getattr(demand, k) for k in route_keys):
        with suppress(RefusalError, InputError):  # That path may be beyond a new limit.
            kept = find(demand.replace(working_path=before.working[0].links))
            return kept.replace(working_path=demand.working_path)
    return find(demand)


def _left_where_it_is(present: Connection, planned: Connection) -> Connection:
    """The changed connection on the path that its traffic takes now, with no more than it has."""
    has_same_ends = (present.source, present.target) == (planned.source, planned.target)
    is_dir = {each.protection.scheme == "dir" for each in (present, planned)}
    if len(present.working) != 1 or not has_same_ends or len(is_dir) > 1:
        return planned
    (path,) = present.working
    kept = Connection.planned(
        planned, [path.replace(bandwidth=min(path.bandwidth, planned.bandwidth))]
    )
    return kept.replace(working_channel=present.working_channel).without_backup()


def require_switchable(demand: Demand, table: ConnectionTable, conditions: Conditions) -> None:
    require_meterable(demand)
    for end in attachments_of(demand, table.wiring):
        if end.node in conditions.unreachable:
            raise unreachable(end.node)
        if end.addresses == NO_ADDRESS or (end.port == UNPLUGGED and not end.hosts):
            other_way = "name its port" if demand.ethernet else "put its address in --host-range"
            raise RefusalError(
                f"no host has been found at node {end.node}; have one send a packet, such as a"
                f" ping, or {other_way}",
                code="no_host",
                node=end.node,
            )


def unreachable(node: str) -> RefusalError:
    message = f"the switch of node {node} is not connected to the controller"
    return RefusalError(message, code="switch_unreachable", node=node)


def connections_to_apply(plan: Plan, topology: Topology) -> list[Connection]:
    """A plan's routed connections, once the verifier accepts them on the controller's network."""
    require_few(len(plan.connections))
    require_shallow(len(plan.grooming.layers) if plan.grooming else 0)
    for link in plan.network.links:
        ours = topology.index.links.get(link.id)
        if ours and {ours.source, ours.target} != {link.source, link.target}:
            raise InputError(
                f"the plan is for another network: its link {link.id} joins {link.source} and"
                f" {link.target}, but here it joins {ours.source} and {ours.target}",
                code="other_network",
            )
    connections = tuple(each for each in plan.connections if each.status == "planned")
    for connection in connections:
        topology.index.check_nodes(connection.source, connection.target)
    violations = unsound(
        Plan.model_construct(
            network=topology.network,
            connections=connections,
            grooming=plan.grooming,
            pipes=plan.pipes,
        )
    )
    if violations:
        first = violations[0]
        if first.code.endswith("over_capacity") and first.link:
            raise RefusalError(first.message, code="no_capacity", link=first.link)
        raise InputError(f"the plan fails verification: {first.message}", code="invalid_plan")
    return [switchable_form(connection, topology) for connection in connections]
