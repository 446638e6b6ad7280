"""A network made ready for requests: its channels, its node pairs, and their candidates."""

from collections import defaultdict
from functools import lru_cache
from itertools import permutations

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.capacity.units import to_bits
from sparemesh.errors import InputError
from sparemesh.kernels.arrays import MOST_CHANNELS, Ints
from sparemesh.model.demand import Demand
from sparemesh.model.network import Link, Network
from sparemesh.simulation.scenario import Scenario


class Workload:
    """Every request is for one channel, so each link is given one Mbit/s for each channel."""

    def __init__(self, network: Network, weighted: bool) -> None:
        if not network.links:
            raise InputError("the network has no links")
        links = [link.replace(channels=_channels(link)) for link in network.links]
        in_channels = tuple(link.replace(capacity=float(link.channels or 0)) for link in links)
        self.topology = Topology(network.replace(links=in_channels))
        if weighted:
            weights = _weights(network)
        else:
            weights = dict.fromkeys(permutations(self.topology.node_ids, 2), 1.0)
        self.pairs = list(weights)
        totals = np.cumsum(list(weights.values()))
        self._thresholds = totals[:-1] / totals[-1]

    def draw_pairs(self, random: np.random.Generator, count: int) -> Ints:
        return np.searchsorted(self._thresholds, random.random(count), side="right")

    def demand(self, pair: int, scenario: Scenario, name: str = "request") -> Demand:
        source, target = self.pairs[pair]
        return Demand(
            id=name,
            source=source,
            target=target,
            bidirectional=scenario.bidirectional,
            protection=scenario.protection,
        )


@lru_cache(maxsize=4)
def workload_for(network: Network, weighted: bool) -> Workload:
    """Kept, so that the replications in one process share one path-pair matrix."""
    return Workload(network, weighted)


def _channels(link: Link) -> int:
    if link.channels is not None:
        count = link.channels
    elif link.capacity is not None:
        count = to_bits(link.capacity) // to_bits(1)
    else:
        raise InputError(
            f"link {link.id!r} has neither channels nor a capacity, so nothing would be blocked;"
            " give --channels"
        )
    if not 1 <= count <= MOST_CHANNELS:
        raise InputError(
            f"link {link.id!r} would have {count:,} channels, but from 1 to {MOST_CHANNELS:,} can"
            " be simulated; give --channels"
        )
    return count


def _weights(network: Network) -> dict[tuple[str, str], float]:
    if not network.demands:
        raise InputError("the network has no demands to weight its node pairs by")
    weights: defaultdict[tuple[str, str], float] = defaultdict(float)
    for demand in network.demands:
        weights[demand.source, demand.target] += demand.bandwidth
        if demand.bidirectional:
            weights[demand.target, demand.source] += demand.bandwidth
    return weights
