"""Keeping a connection between every two hosts. On the writer's thread."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress
from itertools import combinations

from sparemesh.errors import SparemeshError
from sparemesh.model.attachment import attachments_of, prefix_of
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.match import Match, is_ipv6
from sparemesh.model.plan import Connection
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.routing.admission import admit
from sparemesh_controller.services.discovery import needs
from sparemesh_controller.services.discovery.resolver import Pair
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.state.hosts import Host

_log = logging.getLogger(__name__)
_PREFIX = "all:"
# Requests and recovery wait while this works, so it stops after this long and goes on later.
_TURN_SECONDS = 0.05
# The first that has room is taken.
_PROTECTIONS = (
    Protection(failures=("link", "node"), best_effort=True),
    Protection(best_effort=True),
    Protection(scheme="none"),
)


class ConnectAll:
    """With no `bandwidth` it is off, and what it made on an earlier run is like any connection.

    `settled` are the pairs that have their connection, or cannot have one for now.
    """

    def __init__(self, controller: Controller, bandwidth: float | None) -> None:
        self._controller, self.bandwidth = controller, bandwidth
        self.settled: set[Pair] = set()
        self._due: dict[Pair, tuple[Host, Host]] = {}
        self._refused: set[str] = set()

    def others(self) -> Iterator[Circuit]:
        """The connections that somebody has asked for."""
        return (c for c in self._controller.table.circuits.values() if not self._is_ours(c))

    def review(self, hosts: Sequence[Host]) -> None:
        """Note what is due. A host that is gone keeps its connections until it is forgotten."""
        circuits = self._controller.table.circuits
        pairs = {_id_of(*pair): pair for pair in _pairs(self._free_of_ethernet(hosts))}
        for name in [c.id for c in circuits.values() if self._is_ours(c) and c.id not in pairs]:
            with suppress(SparemeshError):
                self._controller.delete(name)
        self._refused &= pairs.keys()
        self.settled, self._due = set(), {}
        for name, (one, other) in pairs.items():
            circuit = circuits.get(name)
            is_in_place = circuit and _ends(circuit.planned) == (one.node, other.node)
            if is_in_place:
                self.settled.add(_key(one, other))
            is_best = circuit and is_in_place and self._is_best(circuit)
            if not (is_best or one.gone or other.gone):
                self._due[_key(one, other)] = one, other

    def work(self, urgent: Iterable[Pair]) -> bool:
        """Take one turn, with the pairs whose hosts are waiting first. Returns if more is due."""
        ends_at = time.monotonic() + _TURN_SECONDS
        for key in (*urgent, *self._due):
            if time.monotonic() > ends_at:
                break
            if pair := self._due.pop(key, None):
                self._connect(*pair)
                self.settled.add(key)
        return bool(self._due)

    def move_off(self, links: Set[str], node: str | None) -> None:
        """These are about to be forgotten, and no other connection uses them."""
        for circuit in list(needs.using(self._controller.table.circuits.values(), links, node)):
            try:
                self._controller.replan(self._best_for(circuit.planned.as_demand()).as_demand())
            except SparemeshError:
                self._controller.delete(circuit.id)

    def _connect(self, one: Host, other: Host) -> None:
        controller, name = self._controller, _id_of(one, other)
        match = Match(
            source_address=one.address, target_address=other.address, vlan=one.vlan, fallback=True
        )
        asked = {"id": name, "source": one.node, "target": other.node, "match": match}
        held = controller.table.circuits.get(name)
        try:
            best = self._best_for(Demand.parse(asked | {"bandwidth": self.bandwidth}))
            if not held or (self._is_ours(held) and self._is_better(best, held)):
                controller.replan(best.as_demand())
            self._refused.discard(name)
        except SparemeshError as error:
            if not held and name not in self._refused:
                _log.info("Connection %s must wait, because %s", name, error)
                self._refused.add(name)

    def _best_for(self, demand: Demand) -> Connection:
        table, conditions = self._controller.table, self._controller.conditions
        if demand.is_local:
            return admit(table, demand, conditions)
        for protection in _PROTECTIONS[:-1]:
            with suppress(SparemeshError):
                return admit(table, demand.replace(protection=protection), conditions)
        return admit(table, demand.replace(protection=_PROTECTIONS[-1]), conditions)

    def _is_best(self, circuit: Circuit) -> bool:
        planned = circuit.planned
        is_whole = planned.is_local or not any(_weakness(planned))
        return is_whole and planned.bandwidth == self.bandwidth and not self._is_stopped(circuit)

    def _is_better(self, new: Connection, held: Circuit) -> bool:
        old = held.planned
        is_other = (_ends(new), new.bandwidth) != (_ends(old), old.bandwidth)
        return is_other or self._is_stopped(held) or _weakness(new) < _weakness(old)

    def _is_stopped(self, circuit: Circuit) -> bool:
        dead, working = self._controller.table.live.dead, circuit.present.working
        return not working or not dead.isdisjoint(working[0].links)

    def _is_ours(self, circuit: Circuit) -> bool:
        match = circuit.planned.match
        return bool(self.bandwidth and match and match.fallback and circuit.id.startswith(_PREFIX))

    def _free_of_ethernet(self, hosts: Sequence[Host]) -> list[Host]:
        wiring = self._controller.wiring
        demands = (circuit.planned for circuit in self.others() if circuit.planned.ethernet)
        taken = {(e.node, e.port, e.vlan) for each in demands for e in attachments_of(each, wiring)}
        return [h for h in hosts if not taken & {(h.node, h.port, None), (h.node, h.port, h.vlan)}]


def _pairs(hosts: Iterable[Host]) -> Iterator[tuple[Host, Host]]:
    """Those of one VLAN and one version of IP. Two on one port need no switch."""
    groups: defaultdict[object, dict[str, Host]] = defaultdict(dict)
    for host in sorted(hosts, key=lambda each: (prefix_of(each.address).first, each.gone)):
        groups[host.vlan, is_ipv6(host.address)].setdefault(host.address, host)
    pairs = (pair for group in groups.values() for pair in combinations(group.values(), 2))
    return ((one, other) for one, other in pairs if one.place[:2] != other.place[:2])


def _id_of(one: Host, other: Host) -> str:
    return f"{_PREFIX}{one.address}-{other.address}" + (f"@{one.vlan}" if one.vlan else "")


def _key(one: Host, other: Host) -> Pair:
    return frozenset((one.address, other.address)), one.vlan


def _ends(demand: Demand) -> tuple[str, str]:
    return demand.source, demand.target


def _weakness(connection: Connection) -> tuple[int, int]:
    """A protection that a user has put in its place is left alone."""
    protection = connection.protection
    if protection not in _PROTECTIONS:
        return 0, 0
    return _PROTECTIONS.index(protection), len(connection.uncovered or ())
