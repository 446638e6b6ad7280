"""What a drill is asked to do, and what it finds. Rates are the plan's own Mbit/s, unscaled."""

from typing import Annotated, Literal

from pydantic import Field

from sparemesh.model.base import Model
from sparemesh.model.demand import FailureKind

Shaping = Literal["reserved", "capacity", "nothing"]
LEAST_PACKET_RATE = 100


class Settings(Model):
    frozen: bool = True
    silent: bool = False
    kill: bool = Field(default=False, description="Whether a failed node loses its daemon too")
    load: Annotated[float, Field(ge=0.01, le=1)] = 0.95
    seconds: Annotated[float, Field(ge=0.2, le=600)] = Field(
        default=2.5, description="Of each sample"
    )
    packet_rate: Annotated[int, Field(ge=LEAST_PACKET_RATE)] = Field(
        default=40_000, description="The most packets a second, summed over the switches"
    )
    patience: float = Field(default=2.0, description="Seconds for traffic to return, beyond BFD's")


class Failure(Model):
    kind: FailureKind
    id: str
    links: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


class Measurement(Model):
    """One connection in one sample. A two-way connection shows its worse direction."""

    id: str
    ok: bool
    hit: bool
    offered: float
    delivered: float
    promised: float = Field(description="No more than was offered")
    foretold: float = Field(description="By what-if; no more than was offered")
    outage_ms: float | None = Field(description="The longest gap; none if traffic did not return")
    interval_ms: float = Field(description="Between packets, and so part of every gap")
    packets_lost: int = Field(description="From the cut until traffic was back")

    @property
    def deviation(self) -> float:
        """From what was foretold, as a share of what was offered."""
        return abs(self.delivered - self.foretold) / self.offered if self.offered else 0.0


class Sample(Model):
    ok: bool
    attempts: int
    disturbance: str | None = Field(description="How the machine spoilt even the last attempt")
    connections: tuple[Measurement, ...]

    @property
    def missed(self) -> list[Measurement]:
        """A busy machine can explain some loss, but never that nothing arrives."""
        short = (each for each in self.connections if not each.ok)
        return [each for each in short if not (self.disturbance and each.delivered)]

    @property
    def outages_ms(self) -> list[float]:
        """Of the connections that were hit, and came back."""
        return [each.outage_ms for each in self.connections if each.hit and each.outage_ms]


class FailureSample(Sample, Failure):
    widened: tuple[str, ...] = Field(
        default=(), description="Links on which restoration took more than the plan reserves"
    )


class DrillResult(Model):
    ok: bool
    controller: Literal["frozen", "running"]
    cut: Literal["carrier", "silent"]
    kill: bool = Field(default=False, description="Whether failed nodes' switches were killed")
    shaped_to: Shaping
    load: float
    scale: float = Field(description="What every rate was multiplied by, for the machine's sake")
    unmeasured: tuple[str, ...] = Field(description="Connections whose packets all go to others")
    baseline: Sample
    failures: tuple[FailureSample, ...]

    @property
    def samples(self) -> list[tuple[str, Sample]]:
        return [("nothing cut", self.baseline), *((str(each), each) for each in self.failures)]

    @property
    def outages_ms(self) -> list[float]:
        return sorted(outage for each in self.failures for outage in each.outages_ms)

    @property
    def deviation(self) -> float:
        return max(each.deviation for _, sample in self.samples for each in sample.connections)
