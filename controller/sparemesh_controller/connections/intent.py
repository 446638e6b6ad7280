"""What operators have asked of the network as a whole: grooming, a design, and drains."""

from sparemesh.grooming.backup_pipes import Stretch, may_ride, pipes_along, ways_of
from sparemesh.grooming.chains import ChainIndex, PipeChain
from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.model.base import Model
from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection, Plan
from sparemesh_api.drains import Drains
from sparemesh_controller.connections.table import ConnectionTable
from sparemesh_controller.state.tunnels import BACKUP_LAYER, PipesByRoute, PipeTunnel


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

    def with_backup_pipes(self, table: ConnectionTable, connection: Connection) -> PipesByRoute:
        """The pipes of a groomed circuit that is given another backup."""
        circuit = table.circuits[connection.id]
        if not (self.groomed and circuit.pipes):
            return circuit.pipes
        working = {route.links for route in connection.working}
        kept = {links: chains for links, chains in circuit.pipes.items() if links in working}
        return kept | _backup_pipes(
            table.topology.index, _open_to_backups(self.groomed), connection
        )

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
    The chains follow the same links, so no link's load differs. A pipe of one link has no switch
    inside it, so its label would save no rule, and it gets none.
    """
    rides, index, for_backups = (
        ChainIndex(plan.pipes),
        NetworkIndex(plan.network),
        _open_to_backups(plan),
    )

    def pipe_tunnels(found: list[PipeChain]) -> tuple[PipeTunnel, ...]:
        pipes = found[0].pipes if found else ()
        return tuple(
            PipeTunnel(p.layer, p.source, p.links, pipe_tunnels(rides.of_pipe(p)))
            for p in pipes
            if len(p.links) > 1
        )

    def pipes(connection: Connection) -> PipesByRoute:
        routes = enumerate(connection.working if rides.of_connection(connection) else ())
        chains = {
            route.links: (
                pipe_tunnels(rides.of_connection(connection, number)),
                pipe_tunnels(rides.of_connection(connection, number, reverse=True)),
            )
            for number, route in routes
        }
        return chains and _backup_pipes(index, for_backups, connection) | chains

    return {connection.id: pipes(connection) for connection in plan.connections}


def _open_to_backups(plan: Plan) -> set[Stretch]:
    pipes = plan.grooming.backup_pipes if plan.grooming else ()
    return {(pipe.source, pipe.links) for pipe in pipes}


def _backup_pipes(index: NetworkIndex, pipes: set[Stretch], connection: Connection) -> PipesByRoute:
    if not (pipes and may_ride(connection)):
        return {}
    there, *back = (
        tuple(PipeTunnel(BACKUP_LAYER, *pipe) for pipe in pipes_along(way, pipes))
        for way in ways_of(index, connection)
    )
    return {connection.backup[0].links: (there, back[0] if back else ())}
