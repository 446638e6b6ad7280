"""What one agent knows, and the backups that it would like. No sockets."""

import copy
from collections.abc import Callable

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import UNLIMITED, to_mbits
from sparemesh.kernels.arrays import Ints
from sparemesh.kernels.spare import Spare
from sparemesh.model.limits import DELAY_SLACK
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.plugins.loading import Plugin, PluginError
from sparemesh.plugins.policy import proposals
from sparemesh.sharing.annealing import BackupAnnealer
from sparemesh.sharing.assignment import Assignment
from sparemesh_proto.v1 import agents_pb2 as pb

_NOISE = 0.03


class View:
    """G and the node's own connections, as of `version`."""

    def __init__(self, node: str, snapshot: pb.Snapshot) -> None:
        topology = Topology(_network(snapshot))
        failures, arcs, bits = _cells(snapshot.provision)
        provision = np.zeros((len(topology.failures), topology.arc_count), dtype=np.int64)
        provision[failures, arcs] = bits
        shared, room = provision.max(axis=0, initial=0), np.array(snapshot.room, np.int64)
        spare = Spare(provision, shared, room, topology.cost, topology.tie_break)
        self._assignment = Assignment(
            topology, spare, [_connection(node, each) for each in snapshot.connections]
        )
        self._assignment.flows.bits[:] = [each.bits for each in snapshot.connections]
        self._assignment.is_limited = bool((room < UNLIMITED // 2).any())
        self._flow_of = {each.id: flow for flow, each in enumerate(snapshot.connections)}
        self._random = np.random.default_rng([snapshot.seed, topology.node_number[node]])
        self._annealer = BackupAnnealer(self._assignment, self._random)
        self._objective = snapshot.objective
        self.node, self.version = node, snapshot.version

    @property
    def has_connections(self) -> bool:
        return bool(self._flow_of)

    def follow(self, change: pb.Change) -> bool:
        """Take in a change. False if one before it is missing, so that a snapshot is needed."""
        if change.version <= self.version:
            return True
        if change.previous_version != self.version:
            return False
        assignment, (failures, arcs, bits) = self._assignment, _cells(change.provision)
        assignment.spare.provision[np.searchsorted(assignment.rows, failures), arcs] = bits
        assignment.spare.shared[:] = assignment.spare.provision.max(axis=0, initial=0)
        for backup in change.backups:
            flow, path = (
                self._flow_of[backup.connection],
                assignment.topology.arcs(self.node, backup.links),
            )
            assignment.flows.backups[flow, : len(path)], assignment.flows.hops[flow] = (
                path,
                len(path),
            )
        self._objective, self.version = change.objective, change.version
        return True

    def updates_by(
        self, policy: Plugin, on_error: Callable[[PluginError], None]
    ) -> list[pb.Backup]:
        """What a user's rule would like."""
        moves = proposals(policy, self._as_ledger(), on_error)
        return [pb.Backup(connection=each.id, links=each.backup[0].links) for each in moves]

    def _as_ledger(self) -> Ledger:
        """The node's own connections, and everybody's G. Others' loads come off the capacity."""
        known = self._assignment
        ledger = Ledger(copy.copy(known.topology))
        for flow, each in enumerate(known.connections):
            backup = each.backup[0].replace(links=known.backup_links(flow))
            ledger.add(each.replace(backup=(backup,)), overbook=True)
        ledger.topology.capacity = known.spare.room + ledger.working
        ledger.provision[known.rows], ledger.shared[:] = known.spare.provision, known.spare.shared
        return ledger

    def updates(self) -> list[pb.Backup]:
        """One pass of the planner's own search over this node's connections."""
        known, proposed = self._assignment, self._assignment.copy(for_this_thread=True)
        if temperature := self._objective.temperature:
            prices = np.array(self._objective.prices) if self._objective.prices else None
            self._annealer.run(proposed, temperature, prices, noise=_NOISE)
        else:
            proposed.ssr_pass(self._random.permutation(len(self._flow_of)))
        return [
            pb.Backup(connection=known.connections[flow].id, links=proposed.backup_links(flow))
            for flow in proposed.differing(known.flows)
        ]


def _cells(cells: pb.Cells) -> list[Ints]:
    """Protobuf hands NumPy a whole field fifty times as fast as it does one number at a time."""
    return [np.array(each, np.int64) for each in (cells.failure, cells.arc, cells.bits)]


def _network(snapshot: pb.Snapshot) -> Network:
    links = [
        {"id": each.id, "source": each.source, "target": each.target}
        | {"cost": each.cost, "srlgs": tuple(each.srlgs), "delay_ms": each.delay}
        for each in snapshot.links
    ]
    return Network.parse({"nodes": [{"id": node} for node in snapshot.nodes], "links": links})


def _connection(node: str, stated: pb.Connection) -> Connection:
    bandwidth = to_mbits(max(stated.bits, 1))
    limits: dict[str, float] = (
        {"backup_hops": stated.most_hops} if stated.HasField("most_hops") else {}
    )
    if stated.HasField("most_delay"):  # It has had its slack already, and will be given it again.
        limits["backup_delay_ms"] = stated.most_delay / (1 + 1.001 * DELAY_SLACK)
    return Connection.parse(
        {
            "id": stated.id,
            "source": node,
            "target": stated.target,
            "bandwidth": bandwidth,
            "bidirectional": stated.bidirectional,
            "protection": {
                "failures": tuple(stated.covered_failures),
                "best_effort": stated.best_effort,
            },
            "limits": limits or None,
            "avoid": {"links": tuple(stated.avoided)} if stated.avoided else None,
            "backup_path": tuple(stated.backup) if stated.is_pinned else None,
            "working": [{"links": tuple(stated.working_path), "bandwidth": bandwidth}],
            "backup": [{"links": tuple(stated.backup), "bandwidth": bandwidth}],
        }
    )
