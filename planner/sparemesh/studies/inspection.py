"""What a network holds, and which single failures split it."""

import math
from collections import Counter

from sparemesh.capacity.failures import pieces_without
from sparemesh.capacity.topology import Topology
from sparemesh.formats.files.source import Reading
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand, FailureKind
from sparemesh.model.network import Network


class Unprotectable(Model):
    """A demand whose ends no path joins, or that a failure which it covers would separate."""

    demand: str
    cause: str


class Inspection(Model):
    """Counts, the places where no capacity can give protection, and how the files were read."""

    nodes: int
    links: int
    demands: int
    demand_total: float
    parallel_links: int
    components: int
    srlgs: int
    bridges: tuple[str, ...]
    cut_nodes: tuple[str, ...]
    cut_srlgs: tuple[str, ...]
    unprotectable: tuple[Unprotectable, ...]
    files: tuple[Reading, ...] = ()


def inspect_network(network: Network, files: tuple[Reading, ...] = ()) -> Inspection:
    """Count a network's parts, and find its bridges, cut nodes and cutting risk groups."""
    topology, intact = Topology(network), pieces_without(network, ())
    components, failures = len(set(intact)), topology.failures

    def splitting(kind: FailureKind) -> tuple[str, ...]:
        return tuple(
            failures[index].id for index in topology.partitions if failures[index].kind == kind
        )

    causes = ((demand, _obstacle(topology, demand, intact)) for demand in network.demands)
    pairs = Counter(frozenset((link.source, link.target)) for link in network.links)
    return Inspection(
        nodes=len(network.nodes),
        links=len(network.links),
        demands=len(network.demands),
        demand_total=math.fsum(demand.bandwidth for demand in network.demands),
        parallel_links=len(network.links) - len(pairs),
        components=components,
        srlgs=sum(failure.kind == "srlg" for failure in failures),
        bridges=splitting("link"),
        cut_nodes=splitting("node"),
        cut_srlgs=splitting("srlg"),
        unprotectable=tuple(
            Unprotectable(demand=each.id, cause=why) for each, why in causes if why
        ),
        files=files,
    )


def _obstacle(topology: Topology, demand: Demand, intact: list[int]) -> str | None:
    source, target = topology.ends(demand)
    if intact[source] != intact[target]:
        return "no path"
    unavoidable = topology.unavoidable(demand) if demand.protection.surviving_fraction else []
    return str(topology.failures[unavoidable[0]]) if unavoidable else None
