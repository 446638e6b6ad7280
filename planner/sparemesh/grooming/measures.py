"""Counting in units and pipes."""

import math
from collections.abc import Iterable, Sequence

from sparemesh.model.base import tidy
from sparemesh.model.pipes import Layer, Pipe


def units_of(bandwidth: float, unit: float) -> int:
    """Round up, bar floating-point dust, so that 2.1 is three units of 0.7."""
    return math.ceil(bandwidth / unit * (1 - 1e-12))


def is_whole(bandwidth: float, unit: float) -> bool:
    return math.isclose(units_of(bandwidth, unit) * unit, bandwidth, rel_tol=1e-11)


def pipes_for(load: int, size: int) -> int:
    return -(-load // size)


def price(layer: Layer, hops: int) -> float:
    return layer.fixed + layer.per_hop * hops


def cost_of(pipes: Iterable[Pipe], layers: Sequence[Layer]) -> float:
    costs = (pipe.count * price(layers[pipe.layer - 1], len(pipe.links)) for pipe in pipes)
    return tidy(math.fsum(costs))
