"""Moving a few backups out of the way of a demand that does not fit.

A request is waiting for the answer, so the work is bounded by a count of path searches. `stress`
answers the same question exactly.
"""

from collections.abc import Set
from dataclasses import dataclass

from sparemesh.design.candidates import Candidate, PathSets, is_designable
from sparemesh.design.explanation import shortfalls
from sparemesh.ledger import Ledger
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh.paths.protectable import PairSearch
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

    def has_a_chance(each: Candidate) -> bool:
        loads = (*each.claim.working, *each.claim.dedicated, *each.claim.shared)
        return all(reachable[x.arcs].min() >= x.bits and not closed[x.arcs].any() for x in loads)

    candidates = filter(has_a_chance, PathSets(topology, _EXTRA_PATHS).candidates(demand))
    searches_left = _MOST_SEARCHES
    for (connection, _), _ in shortfalls(ledger, list(candidates)):
        allowed = min(searches_left, _MOST_SEARCHES_FOR_A_CANDIDATE)
        attempt = _Attempt(ledger.copy(), {*frozen, demand.id}, unavailable, allowed)
        if (moved := attempt.admit(connection)) is not None:
            return [*moved, connection]
        searches_left -= max(allowed - attempt.searches_left, _MOST_SEARCHES // 10)
        if searches_left <= 0:
            break
    return []


@dataclass
class _Attempt:
    ledger: Ledger
    frozen: set[str]
    unavailable: Set[str]
    searches_left: int

    def admit(self, connection: Connection) -> list[Connection] | None:
        """Force it in, and then move backups off the fullest arc until none is overbooked."""
        ledger = self.ledger
        ledger.add(connection, overbook=True)
        displaced: list[Connection] = []
        while (free := ledger.free).min() < 0:
            arc = int(free.argmin())
            rivals = self._rivals(arc)
            # If none has a free way round, one is moved even so, and displaces others in turn.
            tries = [(each, LedgerPrices) for each in rivals]
            tries += [(each, ShortfallPrices) for each in rivals]
            gone = next((each for each, prices in tries if self._move(each, arc, prices)), None)
            if gone is None:
                return None
            displaced.append(gone)
            self.frozen.add(gone.id)
        return [ledger.connections[each.id] for each in displaced if not self._put_back(each)]

    def _rivals(self, arc: int) -> list[Connection]:
        """The connections whose backups fill this arc and may move, largest first."""
        ledger = self.ledger
        link, failure = ledger.topology.link_ids[arc >> 1], ledger.provision[:, arc].argmax()

        def is_rival(each: Connection) -> bool:
            claim = ledger.claim(each.id)
            return (
                is_designable(each)
                and each.id not in self.frozen
                and (bool(claim.dedicated) or failure in claim.failures)
                and arc in claim.standby_arcs
                and self.unavailable.isdisjoint(each.working[0].links + each.backup[0].links)
            )

        over_link = (
            c for c in ledger.connections.values() if c.backup and link in c.backup[0].links
        )
        return sorted(filter(is_rival, over_link), key=lambda c: (-c.promised_bandwidth, c.id))

    def _move(self, connection: Connection, arc: int, prices: type[LedgerPrices]) -> bool:
        if not self.searches_left:
            return False
        self.searches_left -= 1
        ledger, topology = self.ledger, self.ledger.topology
        avoided = {*self.unavailable, topology.link_ids[arc >> 1]}
        ledger.remove(connection.id)
        search = PairSearch(topology, connection, prices(ledger, connection, avoided))
        pair = search.protect(topology.arcs(connection.source, connection.working[0].links))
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
