"""What the same demands would need under the protection that routers usually run.

Neither knows capacities, limits or pins: each says what it would put on the links.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import BITS_PER_MBIT
from sparemesh.kernels.arrays import Floats
from sparemesh.kernels.dijkstra import distances_to, shortest_path
from sparemesh.model.demand import SMALLEST_BANDWIDTH, Demand, FailureKind, Protection
from sparemesh.planning import plan

_BYPASSES_FOR_A_LINK = 4


class Need(NamedTuple):
    """In Mbit/s on each arc. `blocked` demands cannot be protected, and are left out."""

    working: Floats
    spare: Floats
    blocked: int


class _Stream(NamedTuple):
    demand: Demand
    source: int
    target: int


def rerouting_with_ecmp(topology: Topology, demands: Sequence[Demand]) -> Need:
    """Each node shares its traffic equally among its shortest ways on, as the links now are."""
    streams, blocked = _streams(topology, demands)
    offered: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(topology.node_ids)))
    for demand, source, target in streams:
        offered[target][source] += demand.bandwidth
    intact = {t: _spread(topology, topology.weights, t, sent) for t, sent in offered.items()}
    working = sum(intact.values(), np.zeros(topology.arc_count))
    most = working.copy()
    for index in _covered(topology, demands):
        closed, loads = topology.tabu([index]), working.copy()
        weights = np.where(closed, np.inf, topology.weights)
        for target, before in intact.items():
            if before[closed].any():
                loads += _spread(topology, weights, target, offered[target]) - before
        most = np.maximum(most, loads)
    return Need(working, most - working, blocked)


def bypass_for_each_link(topology: Topology, demands: Sequence[Demand]) -> Need:
    """MPLS fast reroute with facility backup, at its best: the planner places the bypasses."""
    streams, blocked = _streams(topology, demands)
    working = np.zeros(topology.arc_count)
    crossing: defaultdict[tuple[FailureKind, tuple[int, ...]], float] = defaultdict(float)
    for demand, source, target in streams:
        path = shortest_path(topology.graph, topology.weights, source, target).tolist()
        working[path] += demand.bandwidth
        stretches = set()
        for index in topology.failures_hitting(demand, np.array(path)).tolist():
            failure = topology.failures[index]
            cut = [hop for hop, arc in enumerate(path) if arc >> 1 in failure.links]
            stretches.add((failure.kind, tuple(path[cut[0] : cut[-1] + 1])))
        for stretch in sorted(stretches):
            crossing[stretch] += demand.bandwidth
    bypasses = [
        Demand(
            source=topology.arc_ends(arcs[0])[0],
            target=topology.arc_ends(arcs[-1])[1],
            bandwidth=max(mbits / _BYPASSES_FOR_A_LINK, SMALLEST_BANDWIDTH),
            bidirectional=False,
            protection=Protection(failures=(kind,)),
            working_path=topology.links(np.array(arcs)),
        )
        for (kind, arcs), mbits in crossing.items()
    ]
    links = tuple(link.replace(capacity=None) for link in topology.network.links)
    network = topology.network.replace(links=links).with_demands(bypasses * _BYPASSES_FOR_A_LINK)
    placed = [each for each in plan(network).connections if each.working]
    spare = Ledger(Topology(network), placed).spare / BITS_PER_MBIT
    return Need(working, spare, blocked + (len(placed) < len(network.demands)))


def _streams(topology: Topology, demands: Sequence[Demand]) -> tuple[list[_Stream], int]:
    """Each direction of each demand that every covered failure leaves a path."""
    streams, blocked = [], 0
    for demand in (each for each in demands if not each.is_local):
        ends = topology.ends(demand)
        if topology.unavoidable(demand) or not len(
            shortest_path(topology.graph, topology.weights, *ends)
        ):
            blocked += 1
        else:
            streams += [
                _Stream(demand, *way) for way in (ends, ends[::-1])[: 1 + demand.bidirectional]
            ]
    return streams, blocked


def _covered(topology: Topology, demands: Sequence[Demand]) -> Iterator[int]:
    kinds = {kind for demand in demands for kind in demand.protection.failures}
    return (index for index, failure in enumerate(topology.failures) if failure.kind in kinds)


def _spread(topology: Topology, weights: Floats, target: int, offered: Floats) -> Floats:
    """The load on each arc. What has no path, as from a node that has failed, is not sent."""
    graph, loads, waiting = topology.graph, np.zeros(topology.arc_count), offered.copy()
    to_go = distances_to(graph, weights, target)
    for node in np.argsort(-to_go)[:-1].tolist():
        if waiting[node] and to_go[node] < np.inf:
            arcs = graph.leaving[graph.start[node] : graph.start[node + 1]]
            ahead = to_go[graph.head[arcs]]
            # Equal costs may differ in their tie breaks.
            dust = topology.tie_break * len(to_go)
            onward = arcs[(weights[arcs] + ahead <= to_go[node] + dust) & (ahead < to_go[node])]
            loads[onward] = waiting[node] / len(onward)
            np.add.at(waiting, graph.head[onward], loads[onward])
    return loads
