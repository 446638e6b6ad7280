"""What holds for the connections together, beside what each circuit says of itself."""

from sparemesh.errors import RefusalError
from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.grooming.rides import Ride, Rides
from sparemesh.model.base import Model
from sparemesh.model.plan import Connection, Plan
from sparemesh.verifier import verify
from sparemesh_controller.books import Books
from sparemesh_controller.drains import Drains
from sparemesh_controller.tunnels import Conduit, Riding

MOST_LAYERS = 2


class Arrangement(Model):
    """`groomed` is the plan that was last groomed. Some of its connections may have left since."""

    groomed: Plan | None = None
    is_design: bool = False
    drains: Drains = Drains()

    def plan_of(self, books: Books) -> Plan:
        """The planned routes, with the pipes that they ride."""
        circuits = books.in_order()
        routed = books.planned.to_plan(circuit.id for circuit in circuits)
        if self.groomed is None:
            return routed
        loose = [circuit.id for circuit in circuits if not circuit.riding]
        piped = keep_pipes(self.groomed, routed)
        return ungroom(piped, loose) if loose else piped

    def require_room_beside_pipes(self, books: Books) -> None:
        """A pipe holds its whole size on its links, which the ledger does not know."""
        if self.groomed and any(link.capacity is not None for link in books.topology.network.links):
            for violation in verify(self.plan_of(books)).violations:
                if violation.code == "pipes_over_capacity" and violation.link:
                    raise RefusalError(violation.message, code="no_capacity", link=violation.link)


def require_shallow(layers: int) -> None:
    if layers > MOST_LAYERS:
        raise RefusalError(
            f"the switches can carry {MOST_LAYERS} layers of pipes, not {layers}: Open vSwitch"
            " passes three MPLS labels, and one is the connection's own",
            code="too_many_layers",
        )


def ridings_of(plan: Plan) -> dict[str, Riding]:
    """The pipes that each connection is to ride in the switches.

    Where a plan divides a route's units between chains of pipes, all its packets take the largest.
    The chains follow the same links, so no link's load differs.
    """
    rides = Rides(plan.pipes)

    def conduits(found: list[Ride]) -> tuple[Conduit, ...]:
        pipes = found[0].pipes if found else ()
        return tuple(Conduit(p.layer, p.source, p.links, conduits(rides.of_pipe(p))) for p in pipes)

    def riding(connection: Connection) -> Riding:
        ways = {
            route.links: (
                conduits(rides.of_connection(connection, number)),
                conduits(rides.of_connection(connection, number, reverse=True)),
            )
            for number, route in enumerate(connection.working if plan.pipes else ())
        }
        return {links: each for links, each in ways.items() if any(each)}

    return {connection.id: riding(connection) for connection in plan.connections}
