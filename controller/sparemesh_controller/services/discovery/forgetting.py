"""Forgetting a discovered switch that has been taken away for good, with its links and hosts."""

from sparemesh.errors import RefusalError
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_log import NewEvent
from sparemesh_controller.services.discovery.prober import Prober


def forget_switch(controller: Controller, prober: Prober | None, node: str) -> None:
    """On the writer's thread, which takes in the new cabling before its next request."""
    controller.topology.index.check_nodes(node)
    if prober is None or prober.follows_a_file:
        raise RefusalError(
            f"node {node} is in the network file, so it cannot be forgotten; take it out of the"
            " file and start the controller on that, with a new --store if there are connections",
            code="not_discovered",
            node=node,
        )
    prober.require_gone(node)
    _require_unused(controller, node)
    prober.forget(node, controller.store.save_cabling)
    message = f"The switch of node {node} is forgotten"
    controller.events.append([NewEvent("switch.forgotten", message, node=node)])


def _require_unused(controller: Controller, node: str) -> None:
    links, drains = controller.wiring[node].ports.keys(), controller.intent.drains
    users = [
        circuit.id
        for circuit in controller.table.in_order()
        if any(
            not links.isdisjoint(route.links)
            for each in (circuit.planned, circuit.present)
            for route in each.working + each.backup
        )
    ]
    if users:
        more = f" and {len(users) - 1} more" if users[1:] else ""
        cause = (
            f"its links are in the routes of connection {users[0]}{more}; disconnect what uses"
            " them, or apply a plan that avoids them"
        )
    elif node in drains.nodes:
        cause = "it is drained; undrain it first"
    elif drained := links & set(drains.links):
        cause = f"its link {min(drained)} is drained; undrain that first"
    else:
        return
    raise RefusalError(f"node {node} cannot be forgotten: {cause}", code="node_in_use", node=node)
