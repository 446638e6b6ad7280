"""The controller's state as REST bodies. These run on the writer's thread, and change nothing."""

from collections import defaultdict
from collections.abc import Sequence

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.units import BITS_PER_MBIT, UNLIMITED, to_mbits
from sparemesh.model.demand import FailureName
from sparemesh.model.wiring import UNPLUGGED, Wiring
from sparemesh_api.cabling import CablingReport, Finding, SwitchPorts
from sparemesh_api.connections import ConnectionPage, State
from sparemesh_api.network import (
    AuditedRule,
    AuditReport,
    DirectionLoad,
    Health,
    LiveLink,
    LiveNetwork,
    LiveNode,
    SpareMatrix,
    SpareRow,
)
from sparemesh_api.sharing import SharedChannel, Sharer, Sharing, SharingTable, WorkingChannel
from sparemesh_controller.connections.protection_state import state_of
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connections
from sparemesh_controller.rules.values import Rule, describe


def page(controller: Controller, after: int, limit: int, state: State | None) -> ConnectionPage:
    """Positions never change, so paging neither skips nor repeats while connections come and go."""
    table, conditions = controller.table, controller.conditions
    later = [circuit for circuit in table.in_order() if circuit.position > after]
    if state:
        later = [each for each in later if state_of(table.live, each.present, conditions) == state]
    following = None
    if len(later) > limit:
        following = f"/v1/connections?after={later[limit - 1].position}&limit={limit}"
        following += f"&state={state}" if state else ""
    return ConnectionPage(items=tuple(live_connections(controller, later[:limit])), next=following)


def network(controller: Controller) -> LiveNetwork:
    topology, ledger, conditions = controller.topology, controller.table.live, controller.conditions
    nodes = (
        LiveNode(
            **vars(node),
            connected=node.id not in conditions.unreachable,
            datapath_id=controller.wiring[node.id].datapath_id,
            host=controller.wiring[node.id].host_address,
        )
        for node in topology.network.nodes
    )
    links = (
        LiveLink(
            **vars(link),
            up=link.id not in conditions.dead,
            drained=link.id in conditions.drained,
            loads=loads,
        )
        for link, loads in zip(topology.network.links, link_loads(ledger), strict=True)
    )
    return LiveNetwork(nodes=tuple(nodes), links=tuple(links), totals=ledger.totals())


def link_loads(ledger: Ledger) -> list[tuple[DirectionLoad, DirectionLoad]]:
    topology, spare, free = ledger.topology, ledger.spare, ledger.free

    def load(arc: int) -> DirectionLoad:
        source, target = topology.arc_ends(arc)
        return DirectionLoad(
            source=source,
            target=target,
            working=to_mbits(ledger.working[arc]),
            spare=to_mbits(spare[arc]),
            free=None if topology.capacity[arc] == UNLIMITED else to_mbits(free[arc]),
        )

    return [(load(arc), load(arc + 1)) for arc in range(0, topology.arc_count, 2)]


def spare_matrix(controller: Controller) -> SpareMatrix:
    """G, with columns for the link failures and for any others that put load somewhere."""
    topology, ledger = controller.topology, controller.table.live
    columns = [
        index
        for index, failure in enumerate(topology.failures)
        if failure.kind == "link" or ledger.provision[index].any()
    ]
    spare = ledger.spare
    rows = (
        SpareRow(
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
    return SpareMatrix(failures=names, rows=tuple(rows), total=ledger.totals().spare)


def audit(controller: Controller) -> AuditReport:
    def listed(rules: list[Rule]) -> tuple[AuditedRule, ...]:
        return tuple(AuditedRule(node=rule.switch, rule=describe(rule)) for rule in rules)

    found = controller.transactions.mover.audit()
    return AuditReport(
        ok=not any(found),
        missing=listed(found.missing),
        extra=listed(found.extra),
        unreachable=tuple(found.unreachable),
    )


def health(controller: Controller) -> Health:
    conditions = controller.conditions
    return Health(
        ready=not (
            conditions.unreachable or conditions.unconfirmed or controller.upkeep.is_failing
        ),
        switches_missing=tuple(sorted(conditions.unreachable)),
        links_down=tuple(sorted(conditions.dead)),
        connections=len(controller.table.circuits),
    )


def sharing_tables(ledger: Ledger) -> Sharing:
    """One table for each direction of each link, with its channels in order."""
    topology = ledger.topology
    working: defaultdict[int, list[WorkingChannel]] = defaultdict(list)
    spare: defaultdict[int, list[SharedChannel]] = defaultdict(list)
    for (arc, channel), uses in sorted(ledger.channels.users.items()):
        bandwidth = to_mbits(max(use.bits for use in uses))
        carried = next((use.owner for use in uses if use.is_working), None)
        if carried is not None:
            entry = WorkingChannel(channel=channel, bandwidth=bandwidth, connection=carried)
            working[arc].append(entry)
        sharers = tuple(
            Sharer(
                connection=use.owner,
                failures=tuple(topology.link_ids[link] for link in sorted(use.promised)),
            )
            for use in sorted(uses, key=lambda use: use.owner)
            if not use.is_working
        )
        if sharers:
            spare[arc].append(
                SharedChannel(
                    channel=channel, bandwidth=bandwidth, promised_to=sharers, taken_by=carried
                )
            )
    tables = (
        SharingTable(
            link=topology.link_ids[arc >> 1],
            source=topology.arc_ends(arc)[0],
            target=topology.arc_ends(arc)[1],
            channels=topology.network.links[arc >> 1].channels,
            working=tuple(working[arc]),
            spare=tuple(spare[arc]),
        )
        for arc in range(topology.arc_count)
    )
    return Sharing(tables=tuple(tables))


def cabling(wiring: Wiring, findings: Sequence[Finding] | None) -> CablingReport:
    """There are no `findings` where nothing is discovered."""

    def plugged(ports: dict[str, int]) -> dict[str, int]:
        return {name: port for name, port in ports.items() if port < UNPLUGGED}

    switches = (
        SwitchPorts(
            node=node,
            links=plugged(site.ports),
            hosts=plugged({a: port for a, port in site.hosts.items() if a not in site.gone}),
        )
        for node, site in wiring.items()
    )
    return CablingReport(
        discovered=findings is not None,
        ok=not findings,
        findings=tuple(findings or ()),
        switches=tuple(switches),
    )
