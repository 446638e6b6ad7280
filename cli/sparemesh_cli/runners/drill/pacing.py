"""How fast each connection sends, and in frames of what size.

A lab's limit is in packets, not in bits. Small frames time an outage finely, so they are as small
as that limit allows. Only where even the largest would be too many are the rates scaled down.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sparemesh.model.plan import Connection
from sparemesh_cli.runners.drill.flows import Direction
from sparemesh_topologies.lab.frames import LARGEST_FRAME, SMALLEST_FRAME, SMALLEST_IPV6_FRAME
from sparemesh_topologies.lab.generator import Source

# Of the packet rate, for all connections. The rest times more finely those that a failure hits.
_COMMON_SHARE = 0.85
_USUAL_RATE = 250
_FINEST_RATE = 1000
# The smallest frames at this interval fit the slowest meter, of 1 kbit/s.
_LONGEST_INTERVAL = 0.6
# The meters of a split connection's paths count its label, which must be small beside the frame.
_SMALLEST_SPLIT_FRAME = 400
# So must the label and the header round a whole frame.
_SMALLEST_WRAPPED_FRAME = 1000


class Pace(NamedTuple):
    direction: Direction
    frame_bytes: int
    interval: float

    @property
    def mbits(self) -> float:
        return self.frame_bytes * 8 / self.interval / 1e6

    def as_source(self) -> Source:
        way = self.direction
        return Source(way.source, way.target, way.turns()[0], self.frame_bytes, self.interval)


def scale_for(connections: Iterable[Connection], load: float, packet_rate: float) -> float:
    """1, or else the factor of two digits that brings the rates within the packet rate."""
    mbits = sum(load * c.bandwidth * (1 + c.bidirectional) * _switches(c) for c in connections)
    scale = _COMMON_SHARE * packet_rate * LARGEST_FRAME * 8 / (mbits * 1e6)
    if scale >= 1:
        return 1.0
    exponent = math.floor(math.log10(scale)) - 1
    return float(f"{math.floor(scale / 10**exponent)}e{exponent}")


def at_load(
    directions: Sequence[Direction], load: float, packet_rate: float, hit: Collection[str] = ()
) -> list[Pace]:
    """Every direction at this share of its bandwidth."""

    def paces(usual: int, finer: int) -> list[Pace]:
        return [
            _pace(each, load, max(usual, finer) if each.connection.id in hit else usual)
            for each in directions
        ]

    common = _COMMON_SHARE * packet_rate
    usual = bisect_right(range(1, _USUAL_RATE + 1), common, key=lambda n: _work(paces(n, 0))) or 1
    finer = bisect_right(
        range(1, _FINEST_RATE + 1), packet_rate, key=lambda n: _work(paces(usual, n))
    )
    return paces(usual, finer)


def lightly(direction: Direction) -> Pace:
    """Small probes that time an outage finely, within half of what is promised."""
    frame = _least_frame(direction)
    fitting = direction.connection.promised_bandwidth * 1e6 / (8 * frame) / 2
    return Pace(direction, frame, min(1 / min(fitting, _FINEST_RATE), _LONGEST_INTERVAL))


def _pace(direction: Direction, load: float, rate: int) -> Pace:
    """As near `rate` packets a second as the sizes of frames allow."""
    octets = load * direction.connection.bandwidth * 1e6 / 8
    smallest = _SMALLEST_SPLIT_FRAME if len(direction.by_slot) > 1 else _least_frame(direction)
    smallest = _SMALLEST_WRAPPED_FRAME if direction.connection.ethernet else smallest
    frame = min(max(math.ceil(octets / rate), smallest), LARGEST_FRAME)
    if frame / octets > _LONGEST_INTERVAL:
        frame = max(_least_frame(direction), int(octets * _LONGEST_INTERVAL))
    return Pace(direction, frame, min(frame / octets, _LONGEST_INTERVAL))


def _least_frame(direction: Direction) -> int:
    match = direction.connection.match
    return SMALLEST_IPV6_FRAME if match and match.is_ipv6 else SMALLEST_FRAME


def _work(paces: Iterable[Pace]) -> float:
    return sum(_switches(each.direction.connection) / each.interval for each in paces)


def _switches(connection: Connection) -> float:
    """How many a packet passes, on average."""
    hops = sum(len(route.links) * route.bandwidth for route in connection.working)
    return 1 + hops / connection.bandwidth
