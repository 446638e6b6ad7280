"""Turning requests into routes that the live network can take now. Nothing here commits."""

from contextlib import suppress

from sparemesh.errors import InputError, RefusalError
from sparemesh.ledger import Ledger
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection, Plan
from sparemesh.schemes import route
from sparemesh.topology import Topology
from sparemesh.verifier import verify
from sparemesh_controller.arrangement import require_shallow
from sparemesh_controller.books import Books
from sparemesh_controller.liveness import Conditions
from sparemesh_controller.rules.compiler import MAX_METERED_MBITS
from sparemesh_controller.switchable import switchable_form

MOST_IN_A_PLAN = 50_000


def admit(books: Books, demand: Demand, conditions: Conditions) -> Connection:
    """Routes that fit both now and after all failures are mended, in place of any it has."""
    books.topology.atlas.check_demand(demand)
    require_switchable(demand, books, conditions)
    avoided = set(conditions.unavailable)
    with books.planned.without(demand.id), books.live.without(demand.id):
        if demand.protection.scheme == "dir" and books.displaced:
            # A channel that displaced traffic is using need not cost the demand the whole link.
            with suppress(RefusalError):
                return route(_planned_and_displaced(books), demand, avoided)
        connection = route(books.planned, demand, avoided)
        first_shortage = shortage = books.live.shortage(connection) if books.displaced else None
        while shortage and first_shortage:
            # Traffic that a failure has displaced is using this link.
            avoided.add(str(shortage.details["link"]))
            try:
                connection = route(books.planned, demand, avoided)
            except RefusalError:
                raise first_shortage from None
            shortage = books.live.shortage(connection)
    return switchable_form(connection, books.topology)


def _planned_and_displaced(books: Books) -> Ledger:
    """A ledger in which each displaced connection holds both its planned and its present routes."""
    both = books.planned.copy()
    for name in books.displaced & books.live.connections.keys():
        # No real id has a control character.
        both.add(books.live.connections[name].replace(id=f"\0{name}"), overbook=True)
    return both


def readmit(books: Books, before: Connection, demand: Demand, conditions: Conditions) -> Connection:
    """Routes for a changed demand, on its old working path if that still serves."""
    route_keys = ("source", "target", "working_path")
    is_one_path = len(before.working) == 1 and demand.protection.scheme != "partial"
    if is_one_path and all(getattr(before, k) == getattr(demand, k) for k in route_keys):
        with suppress(RefusalError):
            kept = admit(books, demand.replace(working_path=before.working[0].links), conditions)
            return kept.replace(working_path=demand.working_path)
    return admit(books, demand, conditions)


def require_switchable(demand: Demand, books: Books, conditions: Conditions) -> None:
    if demand.bandwidth > MAX_METERED_MBITS:
        raise InputError(
            f"bandwidth {demand.bandwidth:.12g} Mbit/s is more than an OpenFlow meter can hold"
            f" ({MAX_METERED_MBITS:.0f})"
        )
    for node in (demand.source, demand.target):
        if node in conditions.unreachable:
            raise unreachable(node)
        if not books.wiring[node].host_address:
            message = (
                f"no host has been found at node {node}; have one send a packet, such as a ping"
            )
            raise RefusalError(message, code="no_host", node=node)


def unreachable(node: str) -> RefusalError:
    message = f"the switch of node {node} is not connected to the controller"
    return RefusalError(message, code="switch_unreachable", node=node)


def connections_to_apply(plan: Plan, topology: Topology) -> list[Connection]:
    """A plan's routed connections, once the verifier accepts them on the controller's network."""
    if len(plan.connections) > MOST_IN_A_PLAN:
        message = f"a plan can have {MOST_IN_A_PLAN:,} connections at most"
        raise InputError(message, code="too_large")
    require_shallow(len(plan.grooming.layers) if plan.grooming else 0)
    for link in plan.network.links:
        ours = topology.atlas.links.get(link.id)
        if ours and {ours.source, ours.target} != {link.source, link.target}:
            raise InputError(
                f"the plan is for another network: its link {link.id} joins {link.source} and"
                f" {link.target}, but here it joins {ours.source} and {ours.target}",
                code="other_network",
            )
    connections = tuple(each for each in plan.connections if each.status == "planned")
    for connection in connections:
        topology.atlas.check_nodes(connection.source, connection.target)
    verdict = verify(
        Plan.model_construct(
            network=topology.network,
            connections=connections,
            grooming=plan.grooming,
            pipes=plan.pipes,
        )
    )
    if verdict.violations:
        first = verdict.violations[0]
        if first.code.endswith("over_capacity") and first.link:
            raise RefusalError(first.message, code="no_capacity", link=first.link)
        raise InputError(f"the plan fails verification: {first.message}", code="invalid_plan")
    return [switchable_form(connection, topology) for connection in connections]
