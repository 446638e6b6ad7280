"""From the times of packets to whether each promise was kept."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sparemesh_cli.runners.drill.pacing import Pace
from sparemesh_cli.runners.drill.promises import is_hit, promised_mbits
from sparemesh_cli.runners.drill.results import Failure, Measurement
from sparemesh_topologies.lab.generator import Stall
from sparemesh_topologies.lab.packet_log import PacketLog
from sparemesh_topologies.lab.shaper import LABEL_BYTES

# Of what is promised, this much must arrive.
ENOUGH = 0.99
# The sender may be kept from this share of a sample, and the load still counts as offered.
_MOST_TIME_LOST = 0.05
_HARMLESS_STALL = 0.025
# What a meter lets through above its rate: this long at that rate, or at the least these Mbit.
_METER_BURST_SECONDS = 0.25
_SMALLEST_METER_BURST = 0.128
_QUEUES_EMPTY_SECONDS = 0.5
_LONGEST_SETTLING = 10.0


class Window(NamedTuple):
    start: float
    end: float


class Observation(NamedTuple):
    """`transition` runs from just before the cut until traffic is back, and `sample` follows."""

    logs: Sequence[PacketLog]
    transition: Window
    sample: Window
    stalls: Sequence[Stall] = ()

    @property
    def share_sent(self) -> float:
        """The share of the sample in which the sender kept to its schedule."""
        start, end = self.sample
        lost = sum(
            max(0.0, min(each.end, end) - max(each.end - each.seconds, start))
            for each in self.stalls
            if each.is_senders
        )
        return max(0.0, 1 - lost / (end - start))

    @property
    def is_underloaded(self) -> bool:
        """A sample that was not at its load proves nothing, even if all arrived."""
        return self.share_sent < 1 - _MOST_TIME_LOST

    def stalls_explain(self, missed: Measurement) -> bool:
        """A stall costs at most the packets of its own time, and of the rush after it."""
        stalled = sum(each.seconds for each in self.stalls if each.seconds > _HARMLESS_STALL)
        if not (stalled and missed.promised):
            return bool(stalled)
        share = (2 * stalled + missed.interval_ms / 1000) / (self.sample.end - self.sample.start)
        return missed.delivered >= (ENOUGH - share) * missed.promised


class Expectation(NamedTuple):
    """`foretold` has what-if's Mbit/s, for the connections that it names."""

    paces: Sequence[Pace]
    failure: Failure | None
    foretold: Mapping[str, float]

    def foretold_for(self, pace: Pace) -> float:
        connection = pace.direction.connection
        return self.foretold.get(connection.id, connection.bandwidth)

    def promised_for(self, pace: Pace) -> float:
        return promised_mbits(pace.direction.connection, self.failure)

    def settling_seconds(self) -> float:
        """Until the meters that now hold traffic back have spent their bursts."""
        seconds = [0.0]
        for pace in self.paces:
            passing, offered = self.foretold_for(pace), pace.mbits
            if 0 < passing < offered:
                meters = len(pace.direction.connection.working)
                burst = max(_METER_BURST_SECONDS * passing, _SMALLEST_METER_BURST * meters)
                seconds.append(burst / (offered - passing) + _QUEUES_EMPTY_SECONDS)
        return min(max(seconds), _LONGEST_SETTLING)

    def judge(self, seen: Observation, scale: float = 1.0) -> tuple[Measurement, ...]:
        """One measurement for each connection, with its rates divided by `scale`."""
        by_connection = defaultdict(list)
        for pace, log in zip(self.paces, seen.logs, strict=True):
            measured = self._measure(pace, log, seen, scale)
            by_connection[measured.id].append(measured)
        return tuple(map(_worse, by_connection.values()))

    def _measure(self, pace: Pace, log: PacketLog, seen: Observation, scale: float) -> Measurement:
        connection, offered = pace.direction.connection, pace.mbits * seen.share_sent
        promised, count = self.promised_for(pace), log.count(*seen.sample)
        needed = ENOUGH * count.sent
        if promised < offered:
            # A meter holds the rest back. It may count the label, and it passes whole frames.
            needed *= promised / offered * pace.frame_bytes / (pace.frame_bytes + LABEL_BYTES)
            needed -= len(connection.working)
        gap = _outage(pace, log, seen) if count.arrived else None

        def shown(mbits: float) -> float:
            return float(f"{min(mbits, offered) / scale:.6g}")

        return Measurement(
            id=connection.id,
            ok=not promised or count.arrived >= max(1, needed),
            hit=is_hit(connection, self.failure),
            offered=shown(offered),
            delivered=shown(offered * count.arrived / max(1, count.sent)),
            promised=shown(promised),
            foretold=shown(self.foretold_for(pace)),
            outage_ms=gap and round(gap * 1000, 1),
            interval_ms=round(pace.interval * 1000, 1),
            packets_lost=log.count(*seen.transition).lost,
        )


def _outage(pace: Pace, log: PacketLog, seen: Observation) -> float | None:
    """Traffic that was not waited for long enough may have come back only in the sample."""
    start, end = seen.transition
    was_back = log.count(end - max(0.1, 2 * pace.interval), end).arrived
    return log.longest_gap(start, end if was_back else seen.sample.end, pace.direction.turns()[1])


def _worse(directions: Iterable[Measurement]) -> Measurement:
    """The rates of the direction that did worse, and the outage of those timed most finely."""
    both = list(directions)
    worse = min(both, key=lambda each: (each.ok, each.delivered / (each.offered or 1)))
    interval = min(each.interval_ms for each in both)
    timed = [each for each in both if each.interval_ms == interval]
    outage = max(each.outage_ms or 0 for each in timed) if worse.delivered else None
    lost = sum(each.packets_lost for each in timed)
    return worse.replace(outage_ms=outage or None, interval_ms=interval, packets_lost=lost)
