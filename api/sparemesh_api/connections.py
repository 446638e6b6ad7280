"""Live connections, and the changes that can be made to them."""

from typing import Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from sparemesh.errors import InputError
from sparemesh.model.base import Bandwidth, Model, Name
from sparemesh.model.demand import Demand, Protection
from sparemesh.model.ethernet import Ethernet
from sparemesh.model.limits import Avoid, Limits, Priority
from sparemesh.model.match import Match
from sparemesh.model.plan import Connection, Route, Totals

State = Literal["protected", "degraded", "unprotected", "down", "pending"]


class Routes(Model):
    working: tuple[Route, ...]
    backup: tuple[Route, ...]


class Carried(Model):
    """At each end, the known hosts that a connection serves, or else the addresses it names."""

    source: tuple[str, ...]
    target: tuple[str, ...]
    fragments: bool = Field(
        default=True,
        exclude_if=lambda fragments: fragments,
        description="False under a match on ports, which no fragment of a datagram fits",
    )


class LiveConnection(Connection):
    """A connection with the routes in the switches now, and a `reason` unless it is `protected`."""

    state: State
    reverts_to: Routes | None = Field(
        default=None, description="The planned routes, while a failure keeps it from them"
    )
    carries: Carried | None = Field(default=None, description="Unless it carries whole frames")


class ConnectionPage(Model):
    items: tuple[LiveConnection, ...]
    next: str | None = Field(description="The path and query of the next page")

    @model_serializer(mode="wrap")
    def _always_with_next(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202 (a return type would replace the schema)
        return serialize(self) | {"next": self.next}


class ConnectionPatch(Model):
    """The fields to change. Null clears one that a demand need not have."""

    id: Name | None = None
    source: Name | None = None
    target: Name | None = None
    bandwidth: Bandwidth | None = None
    bidirectional: bool | None = None
    protection: Protection | None = None
    working_path: tuple[Name, ...] | None = None
    backup_path: tuple[Name, ...] | None = None
    limits: Limits | None = None
    avoid: Avoid | None = None
    diverse_from: tuple[Name, ...] | None = None
    priority: Priority | None = None
    match: Match | None = None
    ethernet: Ethernet | None = None

    def applied_to(self, demand: Demand) -> Demand:
        changes = {key: getattr(self, key) for key in self.model_fields_set}
        if changes.get("id", demand.id) != demand.id:
            raise InputError("a connection's id cannot be changed")
        if self.protection is not None:
            changes["protection"] = self.protection.over(demand.protection)
        return Demand.parse(dict(demand.as_demand()) | changes)


class Applied(Model):
    """The ids of the connections that a plan touched, and of its blocked demands."""

    added: tuple[str, ...]
    changed: tuple[str, ...]
    removed: tuple[str, ...]
    blocked: tuple[str, ...]
    totals: Totals


class Quote(Model):
    """The rise in each of the network's totals."""

    connection: Connection
    working: float
    spare: float
    cost: float
    moves_backups: bool = Field(
        description="Other backups must move to make room, which the figures leave out"
    )
