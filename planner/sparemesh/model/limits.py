"""What an operator can demand of a connection's routes, beside their protection."""

from typing import Annotated

from pydantic import Field

from sparemesh.model.base import NUMERIC, Model, Name, Quantity

Hops = Annotated[int, Field(ge=1, le=10**6), NUMERIC]
Priority = Annotated[int, Field(ge=0, le=7), NUMERIC]
USUAL_PRIORITY = 4
# Light in fibre.
MS_PER_KM = 0.005
# Sums of delays that differ by less than this share are equal.
DELAY_SLACK = 1e-9


class Limits(Model):
    """The most that each working route, and each backup, may have."""

    hops: Hops | None = None
    delay_ms: Quantity | None = None
    backup_hops: Hops | None = None
    backup_delay_ms: Quantity | None = None
    backup_stretch: Annotated[float, Field(ge=1, le=1e6), NUMERIC] | None = Field(
        default=None,
        description="Times the shortest backup: in delay, or in hops if some link has no delay",
    )

    def over(self, default: "Limits | None") -> "Limits":
        """These limits, with those that they leave unsaid taken from `default`."""
        return Limits.parse(default.to_data() | self.to_data()) if default else self

    def for_working(self) -> "Limits":
        return Limits(hops=self.hops, delay_ms=self.delay_ms)

    def for_backup(self) -> "Limits":
        return self.replace(hops=None, delay_ms=None)


class Avoid(Model):
    """What no route may touch."""

    links: tuple[Name, ...] = Field(default=(), exclude_if=lambda names: not names)
    nodes: tuple[Name, ...] = Field(default=(), exclude_if=lambda names: not names)
    srlgs: tuple[Name, ...] = Field(default=(), exclude_if=lambda names: not names)

    def __or__(self, other: "Avoid") -> "Avoid":
        both = {key: dict.fromkeys((*names, *getattr(other, key))) for key, names in self}
        return self.replace(**{key: tuple(names) for key, names in both.items()})
