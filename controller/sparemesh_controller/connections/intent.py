"""What operators have asked of the network as a whole: grooming, a design, and drains."""

from sparemesh.grooming.chains import ChainIndex, PipeChain
from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.model.base import Model
from sparemesh.model.plan import Connection, Plan
from sparemesh_api.drains import Drains
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.state.tunnels import PipesByRoute, PipeTunnel


class Intent(Model):
    """`groomed` is the plan that was last groomed. Some of its connections may have left since.

    A design is of the circuits up to the position `designed_up_to`, or without one of all.
    """

    groomed: Plan | None = None
    is_design: bool = False
    designed_up_to: int | None = None
    drains: Drains = Drains()

    def pruned(self, table: ConnectionTable) -> "Intent":
        """Without a grooming or a design that has lost its last connection."""
        circuits, last = table.circuits.values(), self.designed_up_to
        intent = self
        if self.groomed and not any(circuit.pipes for circuit in circuits):
            intent = intent.replace(groomed=None)
        if self.is_design and last is None:
            last = max((circuit.position for circuit in circuits), default=0)
            intent = intent.replace(designed_up_to=last)
        if self.is_design and not any(circuit.position <= (last or 0) for circuit in circuits):
            intent = intent.replace(is_design=False, designed_up_to=None)
        return intent

    def plan_of(self, table: ConnectionTable) -> Plan:
        """The planned routes, with the pipes that they ride."""
        circuits = table.in_order()
        routed = table.planned.to_plan(circuit.id for circuit in circuits)
        if self.groomed is None:
            return routed
        loose = [circuit.id for circuit in circuits if not circuit.pipes]
        piped = keep_pipes(self.groomed, routed)
        return ungroom(piped, loose) if loose else piped


def piping_of(plan: Plan) -> dict[str, PipesByRoute]:
    """The pipes that each connection is to ride in the switches.

    Where a plan divides a route's units between chains of pipes, all its packets take the largest.
    The chains follow the same links, so no link's load differs.
    """
    rides = ChainIndex(plan.pipes)

    def pipe_tunnels(found: list[PipeChain]) -> tuple[PipeTunnel, ...]:
        pipes = found[0].pipes if found else ()
        return tuple(
            PipeTunnel(p.layer, p.source, p.links, pipe_tunnels(rides.of_pipe(p))) for p in pipes
        )

    def pipes(connection: Connection) -> PipesByRoute:
        chains = {
            route.links: (
                pipe_tunnels(rides.of_connection(connection, number)),
                pipe_tunnels(rides.of_connection(connection, number, reverse=True)),
            )
            for number, route in enumerate(connection.working if plan.pipes else ())
        }
        return {links: each for links, each in chains.items() if any(each)}

    return {connection.id: pipes(connection) for connection in plan.connections}
