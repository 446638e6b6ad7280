"""The ledger: who holds what on each direction of each link."""

import copy
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.channels import ChannelTable
from sparemesh.capacity.claim import NO_CLAIM, Claim, claim_of
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT, to_mbits
from sparemesh.errors import InputError, RefusalError
from sparemesh.kernels.arrays import Ints
from sparemesh.model.base import tidy
from sparemesh.model.plan import Connection, Load, Plan, Totals


class Lingering(NamedTuple):
    """What a connection may still send, and still need as spare, on routes that it is leaving."""

    traffic: Ints
    spare: tuple[Claim, ...] = ()


class Ledger:
    """Working load, dedicated spare and the spare provision matrix G, in whole bits a second.

    `provision[k, a]` is the extra load that failure `k` would put on arc `a`. That is the paper's
    G transposed, because a backup search reads a few failures across all arcs. `shared[a]` is the
    largest such load. A failure releases no working capacity. The spare channels of DiR count as
    `dedicated`, since no other scheme can share them.

    A controller's live ledger also follows the switches: it knows which links are `dead`, and what
    is `lingering` on routes that an ingress has not yet been confirmed to have left. An ingress is
    on one set of routes at a time, so each arc holds the larger of the two loads.

    Schemes read the arrays; only the methods here write them, whole or not at all.
    """

    def __init__(self, topology: Topology, connections: Iterable[Connection] = ()) -> None:
        self.topology = topology
        self.working = np.zeros(topology.arc_count, dtype=np.int64)
        self.dedicated = np.zeros(topology.arc_count, dtype=np.int64)
        self.shared = np.zeros(topology.arc_count, dtype=np.int64)
        self.provision = np.zeros((len(topology.failures), topology.arc_count), dtype=np.int64)
        self.channels = ChannelTable(topology)
        self.connections: dict[str, Connection] = {}
        self.dead: frozenset[str] = frozenset()
        self.lingering: dict[str, Lingering] = {}
        # For each id, the connections that name it in their `diverse_from`.
        self.named_by: dict[str, frozenset[str]] = {}
        self._claims: dict[str, Claim] = {}
        for connection in connections:
            self.add(connection)

    @property
    def spare(self) -> Ints:
        return self.dedicated + self.shared

    @property
    def room(self) -> Ints:
        """The most that shared spare may grow to on each arc."""
        return self.topology.capacity - self.working - self.dedicated

    @property
    def free(self) -> Ints:
        return self.room - self.shared

    def add(
        self, connection: Connection, *, overbook: bool = False, claim: Claim | None = None
    ) -> None:
        """Commit a connection, or raise a refusal that names the link that is short.

        `overbook` records what a failure has already brought about, even where that leaves too
        little for the next failure; `is_backed` then tells whose promise still holds. `claim` saves
        working out again what another ledger of this network already has.
        """
        if connection.id in self.connections:
            raise InputError(f"connection id {connection.id!r} is used twice", code="duplicate_id")
        claim = claim or claim_of(self.topology, connection, self.dead)
        self._set_claim(connection.id, claim)
        if not overbook and (refusal := self._shortage(claim)):
            self._set_claim(connection.id, None)
            raise refusal
        self.connections[connection.id] = connection
        for name in connection.diverse_from or ():
            self.named_by[name] = self.named_by.get(name, frozenset()) | {connection.id}

    def remove(self, connection_id: str) -> Connection:
        self._set_claim(connection_id, None)
        for name in set(self.connections[connection_id].diverse_from or ()):
            if others := self.named_by.pop(name) - {connection_id}:
                self.named_by[name] = others
        return self.connections.pop(connection_id)

    def exchange(
        self, removed: Iterable[str], added: Iterable[Connection], *, overbook: bool = False
    ) -> None:
        """Remove some connections and add others, whole or not at all."""
        taken_out = [self.remove(connection_id) for connection_id in list(removed)]
        put_in = []
        try:
            for connection in added:
                self.add(connection, overbook=overbook)
                put_in.append(connection.id)
        except BaseException:
            self.exchange(put_in, taken_out, overbook=True)
            raise

    def exchanged(self, removed: Set[str], added: Iterable[Connection]) -> "Ledger":
        """The same in a new ledger with nothing dead or lingering. Quicker if most are removed."""
        ledger = Ledger(self.topology)
        for name, connection in self.connections.items():
            if name not in removed:
                ledger.add(connection, claim=self._claims[name])
        ledger.exchange((), added)
        return ledger

    @contextmanager
    def without(self, *connection_ids: str) -> Iterator[None]:
        """Lift connections out for a moment, to ask where else they could go."""
        held = [name for name in connection_ids if name in self.connections]
        lifted = [(self._claims[name], self.remove(name)) for name in held]
        try:
            with self.without_lingering(*connection_ids):
                yield
        finally:
            for claim, connection in lifted:
                self.add(connection, overbook=True, claim=claim)

    @contextmanager
    def without_lingering(self, *connection_ids: str) -> Iterator[None]:
        lifted = {name: self.lingering[name] for name in connection_ids if name in self.lingering}
        for name in lifted:
            self.linger(name, None)
        try:
            yield
        finally:
            for name, lingering in lifted.items():
                self.linger(name, lingering)

    def shortage(self, connection: Connection, claim: Claim | None = None) -> RefusalError | None:
        """The refusal that adding this connection would meet, if any."""
        claim = claim or claim_of(self.topology, connection, self.dead)
        self._post(claim, +1)
        refusal = self._shortage(claim)
        self._post(claim, -1)
        return refusal

    def overload(self, connection_id: str, before: Claim = NO_CLAIM) -> RefusalError | None:
        """The refusal, if traffic that a connection has added since `before` has no room.

        Traffic has room on others' spare, but not on their traffic.
        """
        claim = self._claims[connection_id]
        if claim.channels and (
            clash := self.channels.collision({*claim.channels} - {*before.channels})
        ):
            return clash
        excess = self.working - self.topology.capacity
        if excess.max(initial=0) > 0:
            excess[claim.traffic(len(excess)) <= before.traffic(len(excess))] = 0
        if excess.max(initial=0) == 0:
            return None
        return no_capacity(self.topology, int(excess.argmax()), to_mbits(excess.max()))

    def set_dead(self, dead: frozenset[str]) -> None:
        changed, self.dead = self.dead ^ dead, dead
        for name, connection in self.connections.items() if changed else ():
            if any(not changed.isdisjoint(r.links) for r in connection.working + connection.backup):
                self._set_claim(name, claim_of(self.topology, connection, dead))

    def linger(self, connection_id: str, lingering: Lingering | None) -> None:
        """The connection itself may be gone."""
        self._post_lingering(connection_id, -1)
        self.lingering.pop(connection_id, None)
        if lingering is not None:
            self.lingering[connection_id] = lingering
        self._post_lingering(connection_id, +1)

    def claim(self, connection_id: str) -> Claim:
        return self._claims[connection_id]

    def is_backed(self, connection_id: str) -> bool:
        """Whether the connection's backups have room under every failure that needs them."""
        claim = self._claims[connection_id]
        arcs = claim.standby_arcs
        needed = self.provision[claim.failures[:, None], arcs].max(axis=0, initial=0)
        return bool((needed <= self.room[arcs]).all()) and self.channels.backs(claim.channels)

    def totals(self, blocked: int = 0) -> Totals:
        cost = float(self.topology.cost @ (self.working + self.spare)) / BITS_PER_MBIT
        return Totals(
            working=to_mbits(sum(self.working.tolist())),
            spare=to_mbits(sum(self.spare.tolist())),
            cost=tidy(cost * self.topology.cost_unit),
            blocked=blocked,
        )

    def loads(self) -> tuple[Load, ...]:
        topology, amounts = (
            self.topology,
            zip(self.working.tolist(), self.spare.tolist(), strict=True),
        )
        return tuple(
            Load.model_construct(
                link=topology.link_ids[arc >> 1],
                source=topology.arc_ends(arc)[0],
                target=topology.arc_ends(arc)[1],
                working=to_mbits(working),
                spare=to_mbits(spare),
            )
            for arc, (working, spare) in enumerate(amounts)
        )

    def to_plan(self, order: Iterable[str], blocked: Iterable[Connection] = ()) -> Plan:
        """The plan that lists these ids, each of them either held here or among the blocked."""
        refused = {connection.id: connection for connection in blocked}
        listed = (refused.get(name) or self.connections[name] for name in order)
        connections = tuple(each.measured(self.topology.index) for each in listed)
        return Plan.model_construct(
            network=self.topology.network,
            connections=connections,
            totals=self.totals(len(refused)),
            loads=self.loads(),
        )

    def copy(self) -> "Ledger":
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if name != "topology":
                setattr(twin, name, value.copy())
        return twin

    def _set_claim(self, name: str, claim: Claim | None) -> None:
        self._post_lingering(name, -1)
        if old := self._claims.pop(name, None):
            self._post(old, -1)
        if claim:
            self._claims[name] = claim
            self._post(claim, +1)
        self._post_lingering(name, +1)

    def _post_lingering(self, name: str, sign: int) -> None:
        if name in self.lingering:
            traffic, spare = self.lingering[name]
            own = self._claims.get(name, NO_CLAIM).traffic(len(traffic))
            self.working += sign * np.maximum(traffic - own, 0)
            for claim in spare:
                self._post(claim, sign)

    def _post(self, claim: Claim, sign: int) -> None:
        for use in claim.channels:
            self.dedicated[use.arc] += self.channels.post(use, sign)
        for load in claim.working:
            self.working[load.arcs] += sign * load.bits
        for load in claim.dedicated:
            self.dedicated[load.arcs] += sign * load.bits
        for load in claim.shared:
            # One index is several times as quick as two.
            cells = (claim.failures * len(self.shared))[:, None] + load.arcs
            before = self.provision.take(cells)
            self.provision.put(cells, before + sign * load.bits)
            highest, peak = before.max(axis=0, initial=-1), self.shared[load.arcs]
            if sign > 0 and len(claim.failures):
                self.shared[load.arcs] = np.maximum(peak, highest + load.bits)
            elif sign < 0:
                # Only a row whose peak was among these cells must be searched again.
                lowered = load.arcs[highest == peak]
                self.shared[lowered] = self.provision[:, lowered].max(axis=0)

    def _shortage(self, claim: Claim) -> RefusalError | None:
        if clash := self.channels.clash(claim.channels):
            return clash
        arcs = claim.arcs
        free = self.free[arcs]
        if free.min(initial=0) >= 0:
            return None
        return no_capacity(self.topology, int(arcs[free.argmin()]), to_mbits(-free.min()))


def no_capacity(topology: Topology, arc: int, short_by: float, detail: str = "") -> RefusalError:
    """The refusal for an arc that lacks so many Mbit/s. `detail` ends the message."""
    link = topology.link_ids[arc >> 1]
    tail, head = topology.arc_ends(arc)
    return RefusalError(
        f"link {link} from {tail} to {head} is short of capacity by {short_by:.12g} Mbit/s{detail}",
        code="no_capacity",
        link=link,
        short_by=short_by,
    )
