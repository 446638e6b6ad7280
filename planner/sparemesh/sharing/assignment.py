"""A trial assignment of paths to connections, in the kernels' arrays and apart from any ledger."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import UNLIMITED, to_bits
from sparemesh.kernels.arrays import Floats, Ints, ints, rows_of
from sparemesh.kernels.dijkstra import new_tree
from sparemesh.kernels.limited_path import LABELS_FOR_AN_ARC, new_labels
from sparemesh.kernels.spare import Flows, Scratch, Spare, row, ssr_pass
from sparemesh.model.plan import Connection
from sparemesh.paths.limits import BOUNDLESS, PathLimits
from sparemesh.paths.protectable import PathPair
from sparemesh.schemes.path_protection import connection_on

_UNSHARED = ("dedicated", "partial")


def sharing_connections(ledger: Ledger) -> list[Connection]:
    """Those whose backups SSR may move."""
    shared = (each for each in ledger.connections.values() if each.protection.scheme == "shared")
    return [each for each in shared if each.backup]


class Assignment:
    """Connections that may move, over a copy of the loads that they and all others put there.

    It is the paper's P and Q, the working and backup paths, with the G that follows from them.
    A connection that is blocked starts out not carried. `options` gives connections working paths
    that they may change to. Only the failures in `rows` matter to anybody, and get a row of G.
    """

    def __init__(
        self,
        topology: Topology,
        spare: Spare,
        connections: Sequence[Connection],
        options: Mapping[str, Sequence[Ints]] | None = None,
    ) -> None:
        self.topology = topology
        self.connections = connections
        flows = _flows(topology, connections, options or {})
        rows = np.union1d(flows.failures.items, np.flatnonzero(spare.provision.any(axis=1)))
        renumbered = flows.failures._replace(items=np.searchsorted(rows, flows.failures.items))
        self.rows = rows
        self.flows = flows._replace(failures=renumbered)
        self.failure_links = rows_of([topology.failures[index].links for index in rows])
        self.spare = spare._replace(
            provision=spare.provision[rows], shared=spare.shared.copy(), room=spare.room.copy()
        )
        self.is_limited = bool((topology.capacity < UNLIMITED).any())
        self.scratch = new_scratch(topology)
        self._first_room = spare.room.copy()
        self._first = _copied(self.flows)

    def copy(self, *, for_this_thread: bool = False) -> "Assignment":
        twin, spare = copy.copy(self), self.spare
        twin.flows = _copied(self.flows)
        twin.spare = spare._replace(
            provision=spare.provision.copy(), shared=spare.shared.copy(), room=spare.room.copy()
        )
        twin.scratch = self.scratch if for_this_thread else new_scratch(self.topology)
        return twin

    def without_backups(self) -> "Assignment":
        """For an assignment of all the sharing connections: a copy with no spare of theirs."""
        empty = self.copy()
        empty.spare.room[:] += self.unshared
        empty.flows.hops[:] = empty.spare.provision[:] = empty.spare.shared[:] = 0
        return empty

    @property
    def unshared(self) -> Ints:
        """The spare that its flows with backups of their own hold on each arc."""
        flows, held = self.flows, np.zeros(self.topology.arc_count, dtype=np.int64)
        for flow in np.flatnonzero(~flows.shares & (flows.choice >= 0)):
            for way in range(1 + flows.bidirectional[flow]):
                held[flows.backups[flow, : flows.hops[flow]] ^ way] += flows.bits[flow]
        return held

    @property
    def spare_cost(self) -> float:
        return float(self.topology.cost @ (self.spare.shared + self.unshared))

    @property
    def carried(self) -> int:
        return int(np.count_nonzero(self.flows.choice >= 0))

    @property
    def rank(self) -> tuple[int, float, int]:
        """Lower is better: by demands left out, then by cost, and then by the backups' hops."""
        moved_load = self._first_room - self.spare.room
        cost = float(self.topology.cost @ (self.spare.shared + moved_load))
        return -self.carried, cost, int(self.flows.hops @ (self.flows.choice >= 0))

    @cached_property
    def surcharges(self) -> Floats:
        """What each option's working path costs more than that which its flow began on."""
        flows, paths = self._first, self._first.working_paths
        owners = np.repeat(np.arange(len(flows.bits)), np.diff(flows.first_option))
        options = np.repeat(np.arange(len(owners)), np.diff(paths.start))
        costs = np.bincount(options, self.topology.cost[paths.items], len(owners))
        extra = costs - costs[flows.choice[owners]]
        extra[np.abs(extra) <= 1e-12 * costs] = 0
        return np.asarray(extra * (flows.working_bits * (1 + flows.bidirectional))[owners])

    def ssr_pass(self, order: Ints) -> int:
        graph = self.topology.graph
        return ssr_pass(graph, self.failure_links, self.spare, self.flows, order, self.scratch)

    def backup_links(self, flow: int) -> tuple[str, ...]:
        return self.topology.links(self.flows.backups[flow, : self.flows.hops[flow]])

    def differing(self, other: Flows) -> list[int]:
        """The flows that are on other paths there."""
        flows = self.flows
        in_use = np.arange(flows.backups.shape[1]) < flows.hops[:, None]
        rerouted = ((flows.backups != other.backups) & in_use).any(axis=1)
        changed = (flows.choice != other.choice) | (flows.hops != other.hops) | rerouted
        return list(np.flatnonzero(changed).tolist())

    def changes(self) -> tuple[list[str], list[Connection]]:
        """The ids to take out of the ledger, and the connections to put in."""
        flows, choice = self.flows, self._first.choice
        removed, added = [], []
        for flow in self.differing(self._first):
            connection = self.connections[flow]
            if choice[flow] >= 0:
                removed.append(connection.id)
            if flows.choice[flow] >= 0:
                working = row(flows.working_paths, flows.choice[flow])
                pair = PathPair(working, flows.backups[flow, : flows.hops[flow]])
                added.append(connection_on(self.topology, connection, pair))
        return removed, added


def _copied(flows: Flows) -> Flows:
    return flows._replace(
        choice=flows.choice.copy(), backups=flows.backups.copy(), hops=flows.hops.copy()
    )


def new_scratch(topology: Topology) -> Scratch:
    arcs, nodes = topology.arc_count, len(topology.node_ids)
    return Scratch(
        new_tree(topology.graph),
        np.empty(arcs, np.int64),
        np.empty(arcs),
        np.empty(nodes, np.int64),
        new_labels(topology.graph, topology.delays, LABELS_FOR_AN_ARC * arcs),
        new_tree(topology.graph),
    )


def _to_survive(topology: Topology, connection: Connection, path: Ints) -> Ints:
    """For scheme dir, which only a bound looks at: the links too risky to leave unprotected."""
    failures = topology.failures_hitting(connection, path)
    if connection.protection.scheme != "dir":
        return failures
    risks = topology.failure_probability[failures]
    return failures[risks > (connection.protection.mcfp or 0.0) + 1e-9]


def _flows(
    topology: Topology, connections: Sequence[Connection], options: Mapping[str, Sequence[Ints]]
) -> Flows:
    paths, failures, first_option, closed, budgets = [], [], [0], [], []
    backups = np.zeros((len(connections), len(topology.node_ids)), dtype=np.int64)
    for backup, connection in zip(backups, connections, strict=True):
        own = [topology.arcs(connection.source, route.links) for route in connection.working]
        present = own[0].tobytes() if own else None
        own += [path for path in options.get(connection.id, ()) if path.tobytes() != present]
        paths += own
        failures += [_to_survive(topology, connection, path) for path in own]
        first_option.append(len(paths))
        if connection.is_limited:
            limits = PathLimits(topology, connection)
            closed.append(np.flatnonzero(limits.closed_to_backup).tolist())
            budgets += [limits.backup_budget(topology.failures_hitting(connection, p)) for p in own]
        else:
            closed.append([])
            budgets += [BOUNDLESS] * len(own)
        for route in connection.backup:
            backup[: len(route.links)] = topology.arcs(connection.source, route.links)
    return Flows(
        source=ints(topology.node_number[each.source] for each in connections),
        target=ints(topology.node_number[each.target] for each in connections),
        working_bits=ints(to_bits(each.bandwidth) for each in connections),
        bits=ints(to_bits(each.promised_bandwidth) for each in connections),
        bidirectional=np.array([each.bidirectional for each in connections], dtype=np.bool_),
        shares=np.array(
            [each.protection.scheme not in _UNSHARED for each in connections], np.bool_
        ),
        first_option=ints(first_option),
        working_paths=rows_of(paths),
        failures=rows_of(failures),
        closed=rows_of(closed),
        budgets=np.array(budgets, dtype=np.float64).reshape(-1, 2),
        choice=np.where([bool(each.working) for each in connections], first_option[:-1], -1).astype(
            np.int64
        ),
        backups=backups,
        hops=ints(len(each.backup[0].links) if each.backup else 0 for each in connections),
    )
