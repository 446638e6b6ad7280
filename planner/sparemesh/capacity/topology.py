"""A network as numbered nodes, arcs and failures: the form in which schemes see it."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.costs import in_own_unit
from sparemesh.capacity.failures import failures_of, partitioning_failures
from sparemesh.capacity.units import UNLIMITED, to_bits
from sparemesh.kernels.arrays import (
    Flags,
    Floats,
    Graph,
    Ints,
    TopologyArrays,
    graph_of,
    ints,
    rows_of,
)
from sparemesh.model.demand import Demand, FailureName
from sparemesh.model.network import Network, NetworkIndex


class _Cover(NamedTuple):
    """The failures of some kinds: whether each is one, and those that cut each link."""

    flags: Flags
    at_link: list[list[int]]


class Topology:
    """The fixed part of a planning problem. Paths in it are arrays of arcs."""

    def __init__(self, network: Network) -> None:
        self.network = network.replace(demands=())
        self.index = NetworkIndex(network)
        self.node_ids = [node.id for node in network.nodes]
        self.link_ids = [link.id for link in network.links]
        self.node_number = {name: number for number, name in enumerate(self.node_ids)}
        self.link_number = {name: number for number, name in enumerate(self.link_ids)}
        self.arc_count = 2 * len(network.links)

        number = self.node_number
        ends = [(number[link.source], number[link.target]) for link in network.links]
        self.graph = graph_of(len(self.node_ids), ends)
        self.heads: list[int] = self.graph.head.tolist()
        # `cost` is for searches. Times `cost_unit`, it is the cost that the user stated.
        costs, self.cost_unit = in_own_unit([link.cost for link in network.links])
        self.cost = np.repeat(costs, 2).astype(np.float64)
        self.capacity = ints(
            UNLIMITED if link.capacity is None else to_bits(link.capacity) for link in network.links
        ).repeat(2)

        self.failures = failures_of(network)
        self.failure_links = rows_of([failure.links for failure in self.failures])
        self._failures_at: list[list[int]] = [[] for _ in network.links]
        for index, failure in enumerate(self.failures):
            for link in failure.links:
                self._failures_at[link].append(index)
        self._covers: dict[tuple[str, ...], _Cover] = {}

    @cached_property
    def tie_break(self) -> float:
        """A cost for each hop, too small to outweigh any real one, that favours short paths."""
        priced = self.cost[self.cost > 0]
        return 1e-6 * (float(priced.min()) if len(priced) else 1.0)

    @cached_property
    def weights(self) -> Floats:
        """What path searches minimise: each arc's cost, with the tie break."""
        return self.cost + self.tie_break

    @cached_property
    def delays(self) -> Floats:
        """What limits are measured in: each arc's ms, or 1 for all if some link has no delay."""
        known = [link.delay for link in self.network.links] if self.has_delays else ()
        return np.repeat(np.array(known or [1.0] * len(self.link_ids), dtype=np.float64), 2)

    @cached_property
    def has_delays(self) -> bool:
        return self.index.delay_of(self.link_ids) is not None

    @cached_property
    def failure_probability(self) -> Floats:
        """For each link, the chance that it is the one, given that one link has failed."""
        stated = [link.failure_probability for link in self.network.links]
        weights: Floats = np.array([1.0 if each is None else each for each in stated])
        return weights / float(weights.sum())

    @cached_property
    def channel_bits(self) -> Ints:
        """The size of each arc's channels, or 0 where a channel is as large as its connections."""
        return ints(
            max(to_bits(link.capacity) // link.channels, 1)
            if link.channels and link.capacity
            else 0
            for link in self.network.links
        ).repeat(2)

    @cached_property
    def split_graph(self) -> Graph:
        """The graph with each node split in two, so that a flow can be limited at nodes.

        Node `n` becomes an entry `2n` and an exit `2n + 1`. Edge `a` stands for arc `a`, and
        edge `arc_count + n` leads through node `n`.
        """
        head = self.heads
        along = [(2 * head[arc ^ 1] + 1, 2 * head[arc]) for arc in range(self.arc_count)]
        through = [(2 * node, 2 * node + 1) for node in range(len(self.node_ids))]
        return graph_of(2 * len(self.node_ids), along + through)

    @cached_property
    def arrays(self) -> TopologyArrays:
        failures_at = rows_of(self._failures_at)
        return TopologyArrays(
            self.graph, self.split_graph, self.failure_links, failures_at, self.delays
        )

    def ends(self, demand: Demand) -> tuple[int, int]:
        return self.node_number[demand.source], self.node_number[demand.target]

    def arcs(self, source: str, links: Iterable[str]) -> Ints:
        """The path that leaves `source` over these links, which must join up."""
        node, heads, numbers = self.node_number[source], self.heads, self.link_number
        path = []
        for name in links:
            arc = 2 * numbers[name]
            if heads[arc] == node:
                arc += 1
            path.append(arc)
            node = heads[arc]
        return np.array(path, dtype=np.int64)

    def links(self, path: Ints) -> tuple[str, ...]:
        return tuple([self.link_ids[arc >> 1] for arc in path.tolist()])

    def arc_ends(self, arc: int) -> tuple[str, str]:
        return self.node_ids[self.heads[arc ^ 1]], self.node_ids[self.heads[arc]]

    def mask(self, links: Iterable[str]) -> Flags:
        """For each arc, whether it belongs to one of these links."""
        marked = np.zeros(len(self.link_ids), dtype=np.bool_)
        marked[[self.link_number[name] for name in links]] = True
        return marked.repeat(2)

    def covered(self, demand: Demand) -> Flags:
        """For each failure, whether the demand must survive it if it is not of its own ends."""
        protection = demand.protection
        covered = self._cover(protection.failures if protection.surviving_fraction else ()).flags
        if protection.best_effort:
            covered = covered.copy()
            covered[self.unavoidable(demand)] = False
        return covered

    def failures_hitting(self, demand: Demand, working_path: Ints) -> Ints:
        """The covered failures that cut this path: the demand's row of the paper's matrix U.

        A demand's own end nodes are left out, since nothing can save it from them.
        """
        if not demand.protection.surviving_fraction:
            return ints(())
        return self.risks_of(demand, working_path)

    def risks_of(self, demand: Demand, path: Ints) -> Ints:
        """The same for any path, and whether or not the demand is to survive them."""
        at_link = self._cover(demand.protection.failures).at_link
        hit = {index for arc in path.tolist() for index in at_link[arc >> 1]}
        if "node" in demand.protection.failures:
            hit -= {len(self.link_ids) + node for node in self.ends(demand)}
        if demand.protection.best_effort:
            hit -= set(self.unavoidable(demand))
        return np.array(sorted(hit), dtype=np.int64)

    def _cover(self, kinds: Iterable[str]) -> _Cover:
        if (key := tuple(kinds)) not in self._covers:
            flags = [each.kind in key for each in self.failures]
            at_link = [[index for index in at if flags[index]] for at in self._failures_at]
            self._covers[key] = _Cover(np.array(flags, dtype=np.bool_), at_link)
        return self._covers[key]

    def unavoidable(self, demand: Demand) -> list[int]:
        """The failures, of the kinds that the demand covers, which leave it no path at all."""
        source, target = ends = self.ends(demand)
        own = {len(self.link_ids) + node for node in ends}
        avoided = self.index.avoided(demand.avoid)
        partitions = _partitions_without(self, avoided) if avoided else self.partitions
        return [
            index
            for index, piece in partitions.items()
            if piece[source] != piece[target]
            and index not in own
            and self.failures[index].kind in demand.protection.failures
        ]

    def uncovered(self, demand: Demand) -> tuple[FailureName, ...] | None:
        """What a best-effort connection must list."""
        if not demand.protection.best_effort:
            return None
        failures = (self.failures[index] for index in self.unavoidable(demand))
        return tuple(FailureName(kind=failure.kind, id=failure.id) for failure in failures)

    @cached_property
    def partitions(self) -> dict[int, list[int]]:
        """For each failure that splits the network, the piece that each node is then in."""
        return partitioning_failures(self.network, self.failures)

    def tabu(self, failures: Sequence[int] | Ints) -> Flags:
        """The arcs that these failures take down: for a row of U, the row of the matrix T."""
        marked = np.zeros(len(self.link_ids), dtype=np.bool_)
        marked[[link for index in failures for link in self.failures[index].links]] = True
        return marked.repeat(2)


@lru_cache(maxsize=64)
def _partitions_without(topology: Topology, links: frozenset[str]) -> dict[int, list[int]]:
    gone = {topology.link_number[name] for name in links}
    return partitioning_failures(topology.network, topology.failures, gone)
