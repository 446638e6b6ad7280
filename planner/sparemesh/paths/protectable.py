"""Working paths that leave room for a backup."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparemesh.capacity.topology import Topology
from sparemesh.kernels import pair_search
from sparemesh.kernels.arrays import Floats, Ints
from sparemesh.kernels.pair_prices import PairProblem
from sparemesh.kernels.pair_search import USUAL_TRIES
from sparemesh.kernels.pair_search import PathPair as PathPair
from sparemesh.model.demand import Demand
from sparemesh.paths.limits import PathLimits


class Prices(Protocol):
    """A scheme's weight for each arc; infinity forbids the arc."""

    limits: PathLimits
    problem: PairProblem

    def working(self) -> Floats: ...


@dataclass
class PairFinder:
    """The search for one demand's paths.

    Finding a pair that shares no risk group, or that fits on shared spare, is NP-hard. So only
    `most_tries` working paths are tried, and `gave_up` says whether more were left.
    """

    topology: Topology
    demand: Demand
    prices: Prices
    most_tries: int = USUAL_TRIES
    gave_up: bool = False

    def shortest_protectable(self) -> PathPair | None:
        """The pinned or else the shortest working path that has a backup, with that backup.

        For link and node failures a pair is always found if two disjoint paths have room.
        """
        prices = self.prices
        if self.demand.working_path is None:
            pair, self.gave_up = pair_search.shortest_protectable(prices.problem, self.most_tries)
            return _if_found(pair)
        pin = self.topology.arcs(self.demand.source, self.demand.working_path)
        is_open = np.isfinite(prices.working()[pin]).all() and prices.limits.allows_working(pin)
        return self.protect(pin) if is_open else None

    def least_total(self) -> PathPair | None:
        """A pair made from the two disjoint paths of least total weight."""
        return _if_found(pair_search.least_total(self.prices.problem))

    def cheapest_tie(self, pair: PathPair) -> PathPair:
        """Of a few working paths that cost the same as this one, that whose backup costs least."""
        return pair_search.cheapest_tie(self.prices.problem, pair)

    def protect(self, working_path: Ints) -> PathPair | None:
        """This working path with its cheapest backup, if it has one."""
        return _if_found(pair_search.protect(self.prices.problem, working_path))


def _if_found(pair: PathPair) -> PathPair | None:
    return pair if len(pair.working) else None
