"""The controller's state as REST bodies. These run on the writer's thread, and change nothing."""

from collections.abc import Iterable

from sparemesh.arrays import BITS_PER_MBIT, UNLIMITED, to_mbits
from sparemesh.model.demand import FailureName
from sparemesh.model.plan import Plan
from sparemesh_controller.circuit import Circuit
from sparemesh_controller.controller import Controller
from sparemesh_controller.rest import schemas
from sparemesh_controller.rules.values import Rule, describe
from sparemesh_controller.standing import State, state_of


def connections(
    controller: Controller, circuits: Iterable[Circuit]
) -> list[schemas.LiveConnection]:
    conditions, books = controller.conditions, controller.books

    def view(circuit: Circuit) -> schemas.LiveConnection:
        is_held = books.circuits.get(circuit.id) is circuit  # A dry run's circuit is not.
        state = state_of(books.live, circuit.present, conditions) if is_held else "pending"
        home = None
        if circuit.is_displaced:
            home = schemas.Routes(working=circuit.planned.working, backup=circuit.planned.backup)
        fields = vars(circuit.present)
        return schemas.LiveConnection.model_construct(**fields, state=state, reverts_to=home)

    return [view(circuit) for circuit in circuits]


def connection(controller: Controller, circuit: Circuit) -> schemas.LiveConnection:
    return connections(controller, [circuit])[0]


def page(
    controller: Controller, after: int, limit: int, state: State | None
) -> schemas.ConnectionPage:
    """Positions never change, so paging neither skips nor repeats while connections come and go."""
    books, conditions = controller.books, controller.conditions
    later = [circuit for circuit in books.in_order() if circuit.position > after]
    if state:
        later = [each for each in later if state_of(books.live, each.present, conditions) == state]
    following = None
    if len(later) > limit:
        following = f"/v1/connections?after={later[limit - 1].position}&limit={limit}"
        following += f"&state={state}" if state else ""
    return schemas.ConnectionPage(
        items=tuple(connections(controller, later[:limit])), next=following
    )


def plan(controller: Controller) -> Plan:
    return controller.arrangement.plan_of(controller.books)


def network(controller: Controller) -> schemas.LiveNetwork:
    topology, ledger, conditions = controller.topology, controller.books.live, controller.conditions
    spare, free = ledger.spare, ledger.free

    def load(arc: int) -> schemas.DirectionLoad:
        source, target = topology.arc_ends(arc)
        return schemas.DirectionLoad(
            source=source,
            target=target,
            working=to_mbits(ledger.working[arc]),
            spare=to_mbits(spare[arc]),
            free=None if topology.capacity[arc] == UNLIMITED else to_mbits(free[arc]),
        )

    nodes = (
        schemas.LiveNode(
            **vars(node),
            connected=node.id not in conditions.unreachable,
            datapath_id=controller.wiring[node.id].datapath_id,
            host=controller.wiring[node.id].host_address,
        )
        for node in topology.network.nodes
    )
    links = (
        schemas.LiveLink(
            **vars(link),
            up=link.id not in conditions.dead,
            drained=link.id in conditions.drained,
            loads=(load(2 * n), load(2 * n + 1)),
        )
        for n, link in enumerate(topology.network.links)
    )
    return schemas.LiveNetwork(nodes=tuple(nodes), links=tuple(links), totals=ledger.totals())


def spare_matrix(controller: Controller) -> schemas.SpareMatrix:
    """G, with columns for the link failures and for any others that put load somewhere."""
    topology, ledger = controller.topology, controller.books.live
    columns = [
        index
        for index, failure in enumerate(topology.failures)
        if failure.kind == "link" or ledger.provision[index].any()
    ]
    spare = ledger.spare
    rows = (
        schemas.SpareRow(
            link=topology.link_ids[arc >> 1],
            source=topology.arc_ends(arc)[0],
            target=topology.arc_ends(arc)[1],
            dedicated=to_mbits(ledger.dedicated[arc]),
            spare=to_mbits(spare[arc]),
            extra=(ledger.provision[columns, arc] / BITS_PER_MBIT).tolist(),
        )
        for arc in range(topology.arc_count)
    )
    failures = (topology.failures[index] for index in columns)
    names = tuple(FailureName(kind=failure.kind, id=failure.id) for failure in failures)
    return schemas.SpareMatrix(failures=names, rows=tuple(rows), total=ledger.totals().spare)


def audit(controller: Controller) -> schemas.AuditReport:
    def listed(rules: list[Rule]) -> tuple[schemas.AuditedRule, ...]:
        return tuple(schemas.AuditedRule(node=rule.switch, rule=describe(rule)) for rule in rules)

    found = controller.reconciler.audit()
    return schemas.AuditReport(
        ok=not any(found),
        missing=listed(found.missing),
        extra=listed(found.extra),
        unreachable=tuple(found.unreachable),
    )


def health(controller: Controller) -> schemas.Health:
    conditions = controller.conditions
    return schemas.Health(
        ready=not conditions.unreachable,
        switches_missing=tuple(sorted(conditions.unreachable)),
        links_down=tuple(sorted(conditions.dead)),
        connections=len(controller.books.circuits),
    )
