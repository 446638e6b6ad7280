"""A second chance for a request that was refused for capacity. Nothing here commits."""

from sparemesh.design.rearrangement import make_room
from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.state.liveness import Conditions


def admit_by_rearranging(
    table: ConnectionTable, demand: Demand, conditions: Conditions, refusal: RefusalError
) -> list[Connection]:
    """The connections whose backups must move, and last the demand's own. Or raise `refusal`.

    A backup that may be carrying traffic stays: its connection is displaced, or uses a link that
    is dead or whose switch is out of reach.
    """
    if refusal.code != "no_capacity":
        raise refusal
    with table.planned.without(demand.id):
        connections = make_room(table.planned, demand, table.displaced, conditions.unavailable)
    if not connections:
        raise refusal
    return connections
