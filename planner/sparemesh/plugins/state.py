"""What a user's router or policy may know of the network. Nothing here can change it."""

from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT, UNLIMITED, to_bits
from sparemesh.errors import InputError
from sparemesh.kernels.arrays import Flags, Floats, Ints
from sparemesh.model.demand import Demand, FailureName
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.paths.diversity import limits_in
from sparemesh.schemes import route
from sparemesh.schemes.prices import LedgerPrices


class Arc(NamedTuple):
    """One direction of a link."""

    link: str
    source: str
    target: str


class RouterState:
    """The network as it is now, for one call. Arrays have an entry for each of `arcs`, in Mbit/s.

    >>> from sparemesh import Connection, Route, plan
    >>> from sparemesh_topologies import load_network
    >>> def router(state, demand):
    ...     working = state.shortest_path(demand)
    ...     backup = state.shortest_backup(demand, working, state.backup_costs(demand, working))
    ...     routes = (Route(links=each, bandwidth=demand.bandwidth) for each in (working, backup))
    ...     return Connection.planned(demand, [next(routes)], routes)
    >>> plan(load_network("ring/4").with_full_mesh(), router=router).totals.working
    16.0
    """

    def __init__(self, ledger: Ledger, down: Set[str] = frozenset()) -> None:
        self._ledger, self._topology, self._down = ledger, ledger.topology, down

    @property
    def network(self) -> Network:
        return self._topology.network

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """Link i has the arcs 2i, from its source, and 2i + 1."""
        return _names_in(self._topology)[0]

    @property
    def failures(self) -> tuple[FailureName, ...]:
        """Every link, then every node, then every risk group."""
        return _names_in(self._topology)[1]

    @property
    def down(self) -> frozenset[str]:
        """The links that have failed, are drained, or cannot be used for now."""
        return frozenset(self._down)

    @property
    def connections(self) -> Mapping[str, Connection]:
        return MappingProxyType(self._ledger.connections)

    @cached_property
    def free(self) -> Floats:
        """Neither working nor spare. Infinite where a link has no capacity."""
        free = self._ledger.free
        return _read_only(np.where(free > UNLIMITED // 2, np.inf, free / BITS_PER_MBIT))

    @cached_property
    def spare(self) -> Floats:
        return _read_only(self._ledger.spare / BITS_PER_MBIT)

    @cached_property
    def provision(self) -> Floats:
        """The matrix G: `provision[a, k]` is the extra load on arc a under failure k."""
        return _read_only(self._ledger.provision.T / BITS_PER_MBIT)

    def free_on(self, link: str, source: str) -> float:
        """`free`, for the direction of this link that leaves this node."""
        ends = self._topology.index.link(link)
        if source not in (ends.source, ends.target):
            raise InputError(f"link {link!r} does not start at {source!r}")
        return float(self.free[self._topology.arcs(source, [link])[0]])

    def arcs_of(self, demand: Demand, path: Sequence[str]) -> Ints:
        """The numbers of the arcs along these links, from the demand's source to its target."""
        self._topology.index.walk(demand.source, demand.target, path)
        return self._topology.arcs(demand.source, path)

    def failures_hitting(self, demand: Demand, path: Sequence[str]) -> tuple[FailureName, ...]:
        """Those that the demand must survive, if this is its working path."""
        hitting = self._topology.failures_hitting(demand, self.arcs_of(demand, path))
        return tuple(self.failures[index] for index in hitting.tolist())

    def backup_costs(self, demand: Demand, working: Sequence[str]) -> Floats:
        """For each arc, the cost of the spare that a backup over it would add: SSR's link metric.

        It is infinite where the backup may not go or would not fit.
        """
        topology, arcs = self._topology, self.arcs_of(demand, working)
        prices = LedgerPrices(self._ledger, demand, self._down, tie_break=0.0)
        costs = prices.backup(arcs, topology.failures_hitting(demand, arcs))
        if prices.limits.are_any:
            costs[prices.limits.closed_to_backup] = np.inf
        return costs * (topology.cost_unit * to_bits(demand.promised_bandwidth) / BITS_PER_MBIT)

    def backup_cost(self, demand: Demand, working: Sequence[str], backup: Sequence[str]) -> float:
        """The sum of `backup_costs` along these links."""
        return float(self.backup_costs(demand, working)[self.arcs_of(demand, backup)].sum())

    def shortest_path(
        self, demand: Demand, weights: Floats | None = None, avoiding: Iterable[str] = ()
    ) -> tuple[str, ...] | None:
        """The lightest working path that has room and is within the demand's limits, if any.

        The weights are by default the links' costs. Among equals it takes the fewest hops.
        """
        prices = LedgerPrices(self._ledger, demand, {*self._down, *self._known(avoiding)})
        usual = prices.working()
        if demand.working_path is not None:
            is_open = np.isfinite(usual[self.arcs_of(demand, demand.working_path)]).all()
            return demand.working_path if is_open else None
        chosen = usual if weights is None else self._usable(weights, np.isfinite(usual))
        return self._topology.links(prices.limits.shortest_working(chosen)) or None

    def shortest_backup(
        self, demand: Demand, working: Sequence[str], weights: Floats
    ) -> tuple[str, ...] | None:
        """The same for a backup of this working path, which keeps clear of what can cut that."""
        topology = self._topology
        failures = topology.failures_hitting(demand, self.arcs_of(demand, working))
        chosen = self._usable(weights, np.isfinite(self.backup_costs(demand, working)))
        return (
            topology.links(limits_in(self._ledger, demand).shortest_backup(chosen, failures))
            or None
        )

    def route(self, demand: Demand) -> Connection:
        """What the built-in scheme would answer. Raises `RefusalError` if it has no routes.

        To ask another scheme, or to pin a path, give it a changed copy of the demand.
        """
        self._topology.index.check_demand(demand)
        return route(self._ledger, demand, self._down)

    def _known(self, links: Iterable[str]) -> list[str]:
        return [self._topology.index.link(name).id for name in links]

    def _usable(self, weights: Floats, is_open: Flags) -> Floats:
        weights = np.asarray(weights, dtype=np.float64)
        if weights.shape != is_open.shape or not (weights >= 0).all():
            raise InputError(
                f"weights must be {len(is_open)} numbers, one for each arc, none below 0"
            )
        priced = weights[(weights > 0) & (weights < np.inf)]
        return np.where(is_open, weights + 1e-6 * (priced.min() if len(priced) else 1.0), np.inf)


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


@lru_cache(maxsize=8)
def _names_in(topology: Topology) -> tuple[tuple[Arc, ...], tuple[FailureName, ...]]:
    arcs = (
        Arc(topology.link_ids[a >> 1], *topology.arc_ends(a)) for a in range(topology.arc_count)
    )
    return tuple(arcs), tuple(FailureName(kind=each.kind, id=each.id) for each in topology.failures)
