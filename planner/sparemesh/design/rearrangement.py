"""Moving a few backups out of the way of a demand that does not fit.

A request is waiting for the answer, so the work is bounded by a count of path searches. `stress`
answers the same question exactly.
"""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from sparemesh.capacity.ledger import Ledger
from sparemesh.design.candidates import Candidate, PathSets, is_designable
from sparemesh.design.explanation import shortfalls
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.diversity import limits_in
from sparemesh.paths.protectable import PairFinder
from sparemesh.schemes.prices import LedgerPrices, ShortfallPrices

_MOST_SEARCHES = 60
_MOST_SEARCHES_FOR_A_CANDIDATE = 24
_EXTRA_PATHS = 2


def make_room(
    ledger: Ledger, demand: Demand, frozen: Set[str], unavailable: Set[str]
) -> list[Connection]:
    """The connections whose backups must move, and last the demand's own; or none, if that fails.

    No working path moves, nor any backup of the `frozen` connections or of those that touch an
    `unavailable` link. The ledger is only read.
    """
    if not is_designable(demand):
        return []
    topology = ledger.topology
    closed, reachable = topology.mask(unavailable), topology.capacity - ledger.working
    limits = limits_in(ledger, demand)

    def has_a_chance(each: Candidate) -> bool:
        loads = each.claim.unshared + each.claim.shared
        fits = all(reachable[x.arcs].min() >= x.bits and not closed[x.arcs].any() for x in loads)
        return fits and limits.allows(each.connection)

    candidates = filter(has_a_chance, PathSets(topology, _EXTRA_PATHS).candidates(demand))
    movable = _movable_by_link(ledger, frozen, unavailable)
    searches_left = _MOST_SEARCHES
    for (connection, _), _ in shortfalls(ledger, list(candidates)):
        allowed = min(searches_left, _MOST_SEARCHES_FOR_A_CANDIDATE)
        attempt = _Attempt(ledger.copy(), movable, unavailable, allowed)
        if (moved := attempt.admit(connection)) is not None:
            return [*moved, connection]
        searches_left -= max(allowed - attempt.searches_left, _MOST_SEARCHES // 10)
        if searches_left <= 0:
            break
    return []


def _movable_by_link(
    ledger: Ledger, frozen: Set[str], unavailable: Set[str]
) -> dict[str, list[Connection]]:
    """For each link, the connections whose backups use it and may leave it."""
    movable = defaultdict(list)
    for each in ledger.connections.values():
        if each.backup and each.id not in frozen and is_designable(each):
            links = each.backup[0].links
            for link in links if unavailable.isdisjoint(each.working[0].links + links) else ():
                movable[link].append(each)
    return movable


@dataclass
class _Attempt:
    ledger: Ledger
    movable: Mapping[str, list[Connection]]
    unavailable: Set[str]
    searches_left: int
    moved: dict[str, Connection] = field(default_factory=dict)

    def admit(self, connection: Connection) -> list[Connection] | None:
        """Force it in, and then move backups off the fullest arc until none is overbooked."""
        ledger = self.ledger
        ledger.add(connection, overbook=True)
        while (free := ledger.free).min() < 0:
            arc = int(free.argmin())
            rivals = self._rivals(arc)
            # If none has a free way round, one is moved even so, and displaces others in turn.
            tries = [(each, LedgerPrices) for each in rivals]
            tries += [(each, ShortfallPrices) for each in rivals]
            gone = next((each for each, prices in tries if self._move(each, arc, prices)), None)
            if gone is None:
                return None
            self.moved[gone.id] = gone
        return [ledger.connections[c.id] for c in self.moved.values() if not self._put_back(c)]

    def _rivals(self, arc: int) -> list[Connection]:
        """The connections whose backups fill this arc and may move, largest first."""
        ledger = self.ledger
        failure = int(ledger.provision[:, arc].argmax())

        def is_rival(each: Connection) -> bool:
            claim = ledger.claim(each.id)
            is_needed = bool(claim.dedicated) or failure in claim.failures.tolist()
            return is_needed and each.id not in self.moved and arc in claim.standby_arcs

        rivals = filter(is_rival, self.movable.get(ledger.topology.link_ids[arc >> 1], ()))
        return sorted(rivals, key=lambda each: (-each.promised_bandwidth, each.id))

    def _move(self, connection: Connection, arc: int, prices: type[LedgerPrices]) -> bool:
        if not self.searches_left:
            return False
        self.searches_left -= 1
        ledger, topology = self.ledger, self.ledger.topology
        avoided = {*self.unavailable, topology.link_ids[arc >> 1]}
        ledger.remove(connection.id)
        finder = PairFinder(topology, connection, prices(ledger, connection, avoided))
        pair = finder.protect(topology.arcs(connection.source, connection.working[0].links))
        if pair:
            backup = connection.backup[0].replace(links=topology.links(pair.backup))
            connection = connection.replace(backup=(backup,))
        ledger.add(connection, overbook=True)
        return pair is not None

    def _put_back(self, original: Connection) -> bool:
        """Undo a move that later ones have made needless."""
        moved = self.ledger.remove(original.id)
        fits = self.ledger.shortage(original) is None
        self.ledger.add(original if fits else moved)
        return fits
