"""A negotiation as the messages that one agent may see."""

import numpy as np

from sparemesh.kernels.arrays import Flags
from sparemesh.sharing.assignment import Assignment
from sparemesh.sharing.negotiation import Negotiation, Objective
from sparemesh_proto.v1 import agents_pb2 as pb


def snapshot(negotiation: Negotiation, node: str, version: int, seed: int) -> pb.Snapshot:
    draft = negotiation.draft
    network = draft.topology.network
    return pb.Snapshot(
        version=version,
        seed=seed,
        nodes=draft.topology.node_ids,
        links=[
            pb.Link(
                id=each.id,
                source=each.source,
                target=each.target,
                cost=each.cost,
                srlgs=each.srlgs,
                delay=delay,
            )
            for each, delay in zip(network.links, draft.topology.delays[::2].tolist(), strict=True)
        ],
        room=draft.spare.room.tolist(),
        provision=cells(draft, draft.spare.provision != 0),
        objective=objective(negotiation.objective),
        connections=[
            _connection(draft, flow)
            for flow, each in enumerate(draft.connections)
            if each.source == node
        ],
    )


def _connection(draft: Assignment, flow: int) -> pb.Connection:
    each, (hops, delay) = draft.connections[flow], draft.flows.budgets[draft.flows.choice[flow]]
    return pb.Connection(
        id=each.id,
        target=each.target,
        bits=int(draft.flows.bits[flow]),
        bidirectional=each.bidirectional,
        covered_failures=each.protection.failures,
        best_effort=each.protection.best_effort,
        working_path=each.working[0].links,
        backup=draft.backup_links(flow),
        avoided=sorted(draft.topology.index.avoided(each.avoid)),
        most_hops=int(hops) if hops < np.inf else None,
        most_delay=delay if delay < np.inf else None,
        is_pinned=bool(each.backup_path),
    )


def cells(draft: Assignment, chosen: Flags) -> pb.Cells:
    rows, arcs = np.nonzero(chosen)
    bits = draft.spare.provision[rows, arcs]
    return pb.Cells(failure=draft.rows[rows].tolist(), arc=arcs.tolist(), bits=bits.tolist())


def objective(stated: Objective) -> pb.Objective:
    prices = [] if stated.prices is None else stated.prices.tolist()
    return pb.Objective(temperature=stated.temperature, prices=prices)
