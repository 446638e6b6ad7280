"""Circuits as REST and other apps see them. These run on the writer's thread."""

from collections.abc import Iterable
from typing import Any

from sparemesh.model.attachment import attachments_of
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Reason
from sparemesh.model.wiring import Wiring
from sparemesh_api.connections import Carried, LiveConnection, Routes, State
from sparemesh_controller.connections.protection_state import state_and_reason
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.state.circuit import Circuit

_DRY_RUN: tuple[State, Reason] = "pending", Reason(code="dry_run", message="this is a dry run")


def live_connections(controller: Controller, circuits: Iterable[Circuit]) -> list[LiveConnection]:
    conditions, table = controller.conditions, controller.table

    def view(circuit: Circuit) -> LiveConnection:
        is_held = table.circuits.get(circuit.id) is circuit  # A dry run's circuit is not.
        state, reason = (
            state_and_reason(table.live, circuit.present, conditions) if is_held else _DRY_RUN
        )
        home, index = None, table.topology.index
        if circuit.is_displaced:
            planned = circuit.planned.measured(index)
            home = Routes(working=planned.working, backup=planned.backup)
        fields: dict[str, Any] = vars(circuit.present.measured(index)) | {"reason": reason}
        carries = _carried_by(circuit.present, table.wiring)
        return LiveConnection.model_construct(
            **fields, state=state, reverts_to=home, carries=carries
        )

    return [view(circuit) for circuit in circuits]


def live_connection(controller: Controller, circuit: Circuit) -> LiveConnection:
    return live_connections(controller, [circuit])[0]


def _carried_by(demand: Demand, wiring: Wiring) -> Carried | None:
    if demand.ethernet:
        return None
    source, target = (
        tuple(each for each in end.hosts if each not in wiring[end.node].gone)
        or (end.addresses or "",)
        for end in attachments_of(demand, wiring)
    )
    has_ports = demand.match and demand.match.has_ports
    return Carried(source=source, target=target, fragments=not has_ports)
