"""The load on each link, and the contention for it, while the switches alone answer a failure."""

from collections.abc import Iterator, Sequence, Set
from typing import Literal, NamedTuple

import numpy as np

from sparemesh.capacity.failover import Failover, Lane
from sparemesh.capacity.failures import Failure
from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.errors import InputError
from sparemesh.kernels.arrays import Flags, Floats, Ints, ints, rows_of
from sparemesh.model.demand import FailureKind, Protection
from sparemesh.model.plan import Connection, Plan
from sparemesh.studies.allocations import Allocation, is_pooled
from sparemesh.verifier import unsound

# What diverted traffic may use: all of a link's capacity, or only the spare reserved for it.
Within = Literal["capacity", "spare"]
# Bandwidths are rounded to whole bits a second, so a smaller shortfall than this is none.
SLACK = 1e-5
# The violations of the verifier after which a plan's routes cannot even be laid on its links.
_UNREADABLE = ("broken_route", "duplicate_id", "bad_channel", "split_route", "channel_clash")


class Flow(NamedTuple):
    """Mbit/s: `offered` and `carried` by connection, `rates` by lane, and `loads` by arc.

    `offered` passes the meters onto living paths, and `carried` is what contention leaves of it.
    """

    offered: Floats
    carried: Floats
    rates: Floats
    loads: Floats


def ledger_of(plan: Plan) -> Ledger:
    """A plan's routed connections. They may overfill links or break promises, but not be broken."""
    for violation in unsound(plan):
        if violation.code in _UNREADABLE:
            raise InputError(f"the plan is broken: {violation.message}", code="invalid_plan")
    ledger = Ledger(Topology(plan.network))
    ledger.exchange(
        (), [each for each in plan.connections if each.status == "planned"], overbook=True
    )
    return ledger


class Traffic:
    """The traffic of a ledger's connections, each of them sending all of its bandwidth."""

    def __init__(self, ledger: Ledger, within: Within = "capacity") -> None:
        self.topology, self.within = ledger.topology, within
        self.connections = list(ledger.connections.values())
        self.bandwidth = np.array([each.bandwidth for each in self.connections], dtype=np.float64)
        self.allocations = {
            number: Allocation(self.topology, connection)
            for number, connection in enumerate(self.connections)
            if is_pooled(self.topology, connection)
        }
        self._failover = Failover(
            [
                Connection.planned(connection, ()) if number in self.allocations else connection
                for number, connection in enumerate(self.connections)
            ]
        )
        self.lanes, self.owner = self._failover.lanes, self._failover.owner
        paths = [self._arcs(lane) for lane in range(len(self.lanes))]
        self._crossings = _Crossings(paths)
        self._pools, self._sizes = self._crossings, self.topology.capacity / BITS_PER_MBIT
        if within == "spare":
            self._pools, self._sizes = self._spare_pools(ledger, paths)
        self._priorities = ints(each.priority for each in self.connections)
        self.has_priorities = len(np.unique(self._priorities)) > 1
        if self.has_priorities:
            self._is_working = np.array([lane.working > 0 for lane in self.lanes], dtype=np.bool_)
            self._covered = [set(ledger.claim(c.id).failures.tolist()) for c in self.connections]
            self._failures: dict[frozenset[str], list[int]] = {}
            for number, failure in enumerate(self.topology.failures):
                links = frozenset(self.topology.link_ids[link] for link in failure.links)
                self._failures.setdefault(links, []).append(number)

    @property
    def size(self) -> int:
        """A measure of the work in one call of `under`."""
        passes = 1 + 2 * self.has_priorities * len(np.unique(self._priorities))
        return passes * (2000 + len(self._crossings.pools)) + 2000 * len(self.allocations)

    def failures(self, kinds: Sequence[FailureKind], down: Set[str]) -> dict[Failure, set[str]]:
        """Those of these kinds that would cut any link that is not `down`, with those links."""
        kinds, names = Protection.parse({"failures": kinds}).failures, self.topology.link_ids
        return {
            failure: links
            for failure in self.topology.failures
            if failure.kind in kinds
            and (links := {names[n] for n in failure.links}.difference(down))
        }

    def is_overloaded(self, loads: Floats) -> Flags:
        return loads > self.topology.capacity / BITS_PER_MBIT * (1 + SLACK) + SLACK

    def under(self, dead: Set[str]) -> Flow:
        """The flow while these links are dead.

        An overfull link thins all that it carries alike, unless priorities differ.
        """
        rates = self._failover.rates(dead)
        loads = self._crossings.loads(rates, self.topology.arc_count)
        rerouted = {number: each.flow(dead) for number, each in self.allocations.items()}
        for _, arcs, amounts in rerouted.values():
            loads[arcs] += amounts

        is_physical = self.within == "capacity"
        asked = loads if is_physical else self._pools.loads(rates, len(self._sizes))
        is_overfull = asked > self._sizes * (1 + SLACK) + SLACK
        passing = np.divide(self._sizes, asked, out=np.ones_like(asked), where=is_overfull)
        offered = _sums(self.owner, rates, len(self.connections))
        carried = offered.copy()
        if is_overfull.any():
            passed = rates * self._pools.least(passing)
            if self.has_priorities:
                passed = self._by_priority(rates, asked, dead)
            carried = _sums(self.owner, passed, len(offered))
        for number, (mbits, arcs, _) in rerouted.items():
            offered[number] = mbits
            carried[number] = mbits * (passing[arcs].min(initial=1) if is_physical else 1)
        return Flow(offered, carried, rates, loads)

    def _by_priority(self, rates: Floats, asked: Floats, dead: Set[str]) -> Floats:
        """Traffic that has not moved, or is promised its backup, comes before any priority."""
        failing = self._failures.get(frozenset(dead), ())
        is_first = self._is_working
        if failing:
            is_owed = np.array([not each.isdisjoint(failing) for each in self._covered])
            is_first = is_first | is_owed[self.owner]
        ranks = np.where(is_first, -1, self._priorities[self.owner])
        count, passed = len(self._sizes), np.zeros_like(rates)
        left = self._sizes - (asked - self._pools.loads(rates, count))
        for rank in np.unique(ranks[rates > 0]).tolist():
            own = rates * (ranks == rank)
            wanted = self._pools.loads(own, count)
            is_short = wanted > left * (1 + SLACK) + SLACK
            shares = np.divide(
                left.clip(min=0), wanted, out=np.ones(count), where=is_short & (wanted > 0)
            )
            own *= self._pools.least(shares)
            passed += own
            left -= self._pools.loads(own, count)
        return passed

    def users_of(self, links: Set[str], dead: Set[str], flow: Flow) -> Flags:
        """For each connection, whether it uses one of these links in the `flow` under `dead`."""
        uses = np.zeros(len(self.connections), dtype=np.bool_)
        uses[self.owner[self._failover.crossing(links) & (flow.rates > 0)]] = True
        for number, allocation in self.allocations.items():
            uses[number] = not links.isdisjoint(self.topology.links(allocation.flow(dead).arcs))
        return uses

    def _arcs(self, lane: int) -> Ints:
        connection = self.connections[self.owner[lane]]
        arcs = self.topology.arcs(connection.source, self.lanes[lane].links)
        return np.concatenate((arcs, arcs ^ 1)) if connection.bidirectional else arcs

    def _spare_pools(self, ledger: Ledger, paths: list[Ints]) -> tuple["_Crossings", Floats]:
        """Backups contend for an arc's shared spare, or for one channel. Nothing else contends."""
        sizes = (np.clip(ledger.room, 0, ledger.shared) / BITS_PER_MBIT).tolist()
        channels: dict[tuple[int, int | None], int] = {}

        def pools_of(number: int, lane: Lane) -> Iterator[int]:
            connection = self.connections[self.owner[number]]
            if lane.working or connection.protection.scheme not in ("shared", "dir"):
                return
            for arc in paths[number].tolist():
                if connection.protection.scheme == "shared":
                    yield arc
                    continue
                pool = channels.setdefault((arc, connection.backup_channel), len(sizes))
                if pool == len(sizes):
                    sizes.append(self.topology.channel_bits[arc] / BITS_PER_MBIT)
                sizes[pool] = max(sizes[pool], lane.held)
                yield pool

        pools = [ints(pools_of(number, lane)) for number, lane in enumerate(self.lanes)]
        return _Crossings(pools), np.array(sizes, dtype=np.float64)


class _Crossings:
    """Which lanes draw on which pools of capacity."""

    def __init__(self, pools_by_lane: list[Ints]) -> None:
        start, self.pools = rows_of(pools_by_lane)
        self._counts = np.diff(start)
        self._starts = start[:-1][self._counts > 0]

    def loads(self, rates: Floats, pool_count: int) -> Floats:
        return _sums(self.pools, rates.repeat(self._counts), pool_count)

    def least(self, shares: Floats) -> Floats:
        """For each lane, the least of its pools' shares."""
        least = np.ones(len(self._counts))
        least[self._counts > 0] = np.minimum.reduceat(shares[self.pools], self._starts)
        return least


def _sums(bins: Ints, amounts: Floats, count: int) -> Floats:
    return np.bincount(bins, amounts, count).astype(np.float64, copy=False)
