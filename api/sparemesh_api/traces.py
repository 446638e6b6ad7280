"""A trace, and what it finds."""

from typing import Literal

from pydantic import Field

from sparemesh.model.base import Model, Name

Role = Literal["working", "backup"]


class Hop(Model):
    """A switch's report that the probe came in."""

    node: str
    link: str
    labels: tuple[int, ...] = Field(description="The MPLS labels, from the outermost in")


class TracedPath(Model):
    role: Role
    source: str
    target: str
    hops: tuple[Hop, ...]
    delivered: bool
    fault: str | None = Field(default=None, description="Absent if it arrived by the right route")

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(hop.link for hop in self.hops)


class Trace(Model):
    connection: str
    ok: bool = Field(description="No path has a fault")
    paths: tuple[TracedPath, ...]


class TraceRequest(Model):
    connection: Name
