"""A plan as the first layer sees it: working routes in whole units, and the room on each link."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from sparemesh.capacity.ledger import Ledger, no_capacity
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import UNLIMITED, to_mbits
from sparemesh.errors import InputError
from sparemesh.grooming.measures import pipes_for, units_of
from sparemesh.grooming.problem import Flow, arc_loads
from sparemesh.model.network import NetworkIndex
from sparemesh.model.pipes import Cargo, Grooming
from sparemesh.model.plan import Connection, Plan

# The solver's tolerances cannot tell larger numbers from their neighbours.
_MOST_UNITS = 10**9

Tributary = tuple[Cargo, Flow]


class Tributaries:
    """A pipe of the top layer takes its whole size from each link, however little it carries.

    Backups hold no place in these pipes, so pipes get only what the spare leaves.
    """

    def __init__(self, plan: Plan, grooming: Grooming) -> None:
        self.topology = Topology(plan.network)
        _require_routes(self.topology.index, plan.connections)
        planned = [each for each in plan.connections if each.status == "planned"]
        self.loads = [load for each in planned for load in self._loads(each, grooming.unit)]
        self.flows = [flow for _, flow in self.loads]

        ledger = Ledger(self.topology)
        ledger.exchange((), planned, overbook=True)
        self.totals = ledger.totals(blocked=len(plan.connections) - len(planned))
        free = ledger.free[self.topology.capacity < UNLIMITED]
        self.min_residual = to_mbits(free.min()) if len(free) and free.min() >= 0 else None
        self._spare = [to_mbits(bits) for bits in ledger.spare]
        self._sizes = [layer.size for layer in grooming.layers]
        self._top_mbits = grooming.unit * math.prod(self._sizes)
        self._top_room = {
            arc: max(0, int((link.capacity * (1 + 1e-13) - self._spare[arc]) / self._top_mbits))
            for number, link in enumerate(plan.network.links)
            for arc in (2 * number, 2 * number + 1)
            if link.capacity is not None
        }

    def room(self, layer_number: int) -> dict[int, int]:
        """The most pipes of this layer on each limited arc, such that the next layers still fit."""
        within_one = math.prod(self._sizes[layer_number:])
        return {arc: count * within_one for arc, count in self._top_room.items()}

    def has_room_for(self, top_pipes: Sequence[Flow]) -> bool:
        taken = arc_loads(top_pipes)
        return all(taken[arc] <= most for arc, most in self._top_room.items())

    def shortages(self) -> dict[int, int]:
        """The arcs that cannot hold even hop-by-hop pipes, and how many of those they need."""
        size = math.prod(self._sizes)
        needed = {arc: pipes_for(units, size) for arc, units in arc_loads(self.flows).items()}
        return {
            arc: count for arc, count in needed.items() if count > self._top_room.get(arc, count)
        }

    def usable(self, arc: int) -> float:
        """A limited arc's capacity, less the remnant that is too small for a pipe."""
        return self._top_room[arc] * self._top_mbits + self._spare[arc]

    def require_room(self) -> None:
        if not (shortages := self.shortages()):
            return
        arc, count = min(shortages.items())
        link, spare = self.topology.network.links[arc >> 1], self._spare[arc]
        short_by = round(count * self._top_mbits + spare - (link.capacity or 0), 6)
        beside = f" beside {spare:.12g} of spare" if spare else ""
        detail = f": it needs {count} x {self._top_mbits:.12g} Mbit/s of pipes{beside}"
        raise no_capacity(self.topology, arc, short_by, detail)

    def _loads(self, connection: Connection, unit: float) -> Iterator[Tributary]:
        for number, route in enumerate(connection.working):
            if route.bandwidth > _MOST_UNITS * unit:
                why = f"is more than {_MOST_UNITS:,} units of {unit:g} Mbit/s; choose a larger unit"
                raise InputError(f"connection {connection.id} {why}")
            if route.links and (units := units_of(route.bandwidth, unit)):
                cargo = Cargo(id=connection.id, units=units, route=number)
                there = tuple(self.topology.arcs(connection.source, route.links).tolist())
                yield cargo, Flow(there, units)
                if connection.bidirectional:
                    back = tuple(arc ^ 1 for arc in reversed(there))
                    yield cargo.replace(reverse=True), Flow(back, units)


def _require_routes(index: NetworkIndex, connections: Sequence[Connection]) -> None:
    uses = Counter(each.id for each in connections)
    for each in connections:
        try:
            if uses[each.id] > 1:
                raise InputError("its id is used twice", code="duplicate_id")
            if bool(each.working) != (each.status == "planned"):
                raise InputError(f"it is {each.status}, with {len(each.working)} working routes")
            index.check_nodes(each.source, each.target)
            for route in each.working + each.backup:
                index.walk(each.source, each.target, route.links)
        except InputError as error:
            raise InputError(f"connection {each.id}: {error}", code=error.code) from None
