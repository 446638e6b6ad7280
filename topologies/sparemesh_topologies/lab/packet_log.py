"""When each packet of one source left and arrived, and what follows from that."""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple


class Count(NamedTuple):
    sent: int
    arrived: int

    @property
    def lost(self) -> int:
        return self.sent - self.arrived


class PacketLog:
    """Times in seconds, by the packet's number. One that has not arrived has 0."""

    def __init__(self, departures: Iterable[float] = (), arrivals: Iterable[float] = ()) -> None:
        self.departures, self.arrivals = array("d", departures), array("d", arrivals)

    def count(self, start: float, end: float) -> Count:
        """Of the packets that left in this time, whenever they arrived."""
        numbers = self._numbers(start, end)
        return Count(len(numbers), sum(self.arrivals[number] > 0 for number in numbers))

    def longest_gap(self, start: float, end: float, paths: Sequence[int] = (0,)) -> float | None:
        """Between two arrivals, of packets that left in this time. So it includes one interval.

        Packets take `paths` in turn. Each path counts alone, or the others would hide its gap.
        """
        times = defaultdict(list)
        for number in self._numbers(start, end):
            if self.arrivals[number]:
                times[paths[number % len(paths)]].append(self.arrivals[number])
        pairs = (pair for each in times.values() for pair in pairwise(sorted(each)))
        return max((later - earlier for earlier, later in pairs), default=None)

    def _numbers(self, start: float, end: float) -> range:
        return range(bisect_left(self.departures, start), bisect_left(self.departures, end))
