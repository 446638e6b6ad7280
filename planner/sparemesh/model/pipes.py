"""What a groomed plan adds: layers, the pipes of each, and what they carry."""

from typing import Annotated

from pydantic import Field

from sparemesh.model.base import NUMERIC, Bandwidth, Model, Name, Quantity

Count = Annotated[int, Field(ge=1, le=10**15), NUMERIC]


class Layer(Model):
    """A kind of pipe. One that crosses n links costs `fixed + per_hop * n`."""

    size: Annotated[int, Field(ge=1, le=10**6), NUMERIC] = Field(
        description="What one pipe holds: units in layer 1, and above that pipes of the layer below"
    )
    fixed: Quantity = Field(description="The paper's alpha")
    per_hop: Quantity = Field(description="The paper's beta")


class Cargo(Model):
    """Units of one connection in a pipe of layer 1, or pipes of one id in a pipe above them."""

    id: Name
    units: Count
    route: Annotated[int, Field(ge=0), NUMERIC] = Field(
        default=0,
        exclude_if=lambda route: not route,
        description="Which of the connection's working routes",
    )
    reverse: bool = Field(
        default=False,
        exclude_if=lambda reverse: not reverse,
        description="Whether this is the connection's direction from target to source",
    )


class Pipe(Model):
    """`count` like pipes side by side. They are one-way, with `links` in the order of travel."""

    id: Name
    layer: Count
    source: Name
    target: Name
    links: tuple[Name, ...]
    count: Count
    carries: tuple[Cargo, ...]


class BackupPipe(Model):
    """A stretch of path on which backups share one label. It holds no capacity, and is free."""

    source: Name
    links: tuple[Name, ...]


class Ports(Model):
    """The pipes that one node's switch for a layer handles, each on an input and an output port."""

    add: int = Field(description="Pipes that start here")
    drop: int = Field(description="Pipes that end here")
    through: int = Field(description="Pipes that pass, other than inside a larger one that passes")


class LayerSummary(Model):
    """One layer in figures. No packing of the layer below can cost less than `bound`."""

    pipes: int
    cost: float
    fill: float = Field(description="The share of the pipes' places that are taken")
    mean_hops: float
    bandwidth: float = Field(description="The pipes' sizes in Mbit/s, summed over their links")
    bound: float
    gap: float
    reduced_gap: float | None = Field(
        default=None, description="The ILP's gap among the packings that the reductions allow"
    )
    ports: dict[str, Ports]


class Summary(Model):
    """What grooming achieved, beside the two ways that need no search."""

    layers: tuple[LayerSummary, ...]
    hop_by_hop_cost: float
    end_to_end_cost: float
    end_to_end_fits: bool = Field(description="Whether the links could hold end-to-end pipes")
    rounded_up: tuple[Name, ...] = Field(description="Connections that are not whole units")


class Grooming(Model):
    """The terms on which a plan was groomed."""

    unit: Bandwidth = Field(default=1.0, description="In Mbit/s; routes are rounded up to it")
    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=32)]
    ungroomed: tuple[Name, ...] = Field(default=(), description="Connections that ride no pipe")
    backup_pipes: tuple[BackupPipe, ...] = Field(default=(), exclude_if=lambda pipes: not pipes)
    summary: Summary | None = Field(default=None, description="Dropped when the pipes are edited")
