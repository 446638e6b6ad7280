"""Successive survivable routing over all the shared connections in a ledger."""

import numpy as np

from sparemesh.arrays import ints, rows_of, to_bits
from sparemesh.kernels.spare import Flows, ssr_pass
from sparemesh.ledger import Ledger
from sparemesh.model.plan import Connection
from sparemesh.schemes.prices import spare_of
from sparemesh.topology import Topology


def improve_backups(ledger: Ledger, random: np.random.Generator) -> list[Connection]:
    """Reroute backups one at a time, in random order, until none gains by moving.

    Returns the connections that changed, for the caller to commit. Each pass costs one shortest
    path search for each connection (Liu and Tipper, figure 4).
    """
    topology = ledger.topology
    movable = [each for each in ledger.connections.values() if ledger.claim(each.id).shared]
    flows = flows_of(ledger, movable)
    spare = spare_of(ledger.copy())
    order = random.permutation(len(movable))
    while ssr_pass(topology.graph, topology.failure_links, spare, flows, order):
        pass
    return moved_connections(topology, movable, flows)


def flows_of(ledger: Ledger, connections: list[Connection]) -> Flows:
    """Connections of this ledger, each with one shared backup, as the kernels' arrays."""
    topology = ledger.topology
    paths = [topology.arcs(each.source, each.backup[0].links) for each in connections]
    backups = np.zeros((len(connections), len(topology.node_ids)), dtype=np.int64)
    for row, path in zip(backups, paths, strict=True):
        row[: len(path)] = path
    return Flows(
        source=ints(topology.node_number[each.source] for each in connections),
        target=ints(topology.node_number[each.target] for each in connections),
        bits=ints(to_bits(each.backup[0].bandwidth) for each in connections),
        bidirectional=np.array([each.bidirectional for each in connections], dtype=np.bool_),
        failures=rows_of([ledger.claim(each.id).failures for each in connections]),
        backups=backups,
        hops=ints(map(len, paths)),
    )


def moved_connections(
    topology: Topology, connections: list[Connection], flows: Flows
) -> list[Connection]:
    """Those of the connections whose backup in `flows` differs from their own."""
    moved = []
    for connection, backup, hops in zip(connections, flows.backups, flows.hops, strict=True):
        links = topology.links(backup[:hops])
        if links != connection.backup[0].links:
            moved.append(connection.replace(backup=(connection.backup[0].replace(links=links),)))
    return moved
