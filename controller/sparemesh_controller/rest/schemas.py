"""The bodies that exist only in the REST API. The others are the planner's own types."""

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from sparemesh.errors import InputError
from sparemesh.model.base import Bandwidth, Model, Name
from sparemesh.model.demand import Demand, FailureName, Protection
from sparemesh.model.match import Match
from sparemesh.model.network import Link, Node
from sparemesh.model.plan import Connection, Route, Totals
from sparemesh_controller.standing import State


class Routes(Model):
    working: tuple[Route, ...]
    backup: tuple[Route, ...]


class LiveConnection(Connection):
    """A connection with the routes that are in the switches now."""

    state: State
    reverts_to: Routes | None = Field(
        default=None, description="The planned routes, while a failure keeps it from them"
    )


class ConnectionPage(Model):
    items: tuple[LiveConnection, ...]
    next: str | None = Field(description="The path and query of the next page")

    @model_serializer(mode="wrap")
    def _always_with_next(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202 (a return type would replace the schema)
        return serialize(self) | {"next": self.next}


class ConnectionPatch(Model):
    """The fields to change. Null clears `match` or `working_path`."""

    id: Name | None = None
    source: Name | None = None
    target: Name | None = None
    bandwidth: Bandwidth | None = None
    bidirectional: bool | None = None
    protection: Protection | None = None
    working_path: tuple[Name, ...] | None = None
    match: Match | None = None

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


class DirectionLoad(Model):
    source: str
    target: str
    working: float
    spare: float
    free: float | None = Field(default=None, description="Absent where capacity is unlimited")


class LiveLink(Link):
    up: bool
    drained: bool = False
    loads: tuple[DirectionLoad, DirectionLoad]


class LiveNode(Node):
    connected: bool
    datapath_id: int
    host: str


class LiveNetwork(Model):
    nodes: tuple[LiveNode, ...]
    links: tuple[LiveLink, ...]
    totals: Totals


class SpareRow(Model):
    link: str
    source: str
    target: str
    dedicated: float
    spare: float = Field(description="The row's maximum, plus what is dedicated")
    extra: tuple[float, ...] = Field(description="The row of G: a load for each of `failures`")


class SpareMatrix(Model):
    failures: tuple[FailureName, ...]
    rows: tuple[SpareRow, ...]
    total: float


class AuditedRule(Model):
    node: str
    rule: str


class AuditReport(Model):
    ok: bool
    missing: tuple[AuditedRule, ...]
    extra: tuple[AuditedRule, ...]
    unreachable: tuple[str, ...]


class Health(Model):
    ready: bool = Field(description="Every switch is connected and holds its rules")
    switches_missing: tuple[str, ...]
    links_down: tuple[str, ...]
    connections: int


class Problem(Model):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str
    link: str | None = None
    node: str | None = None
    srlg: str | None = None
    short_by: float | None = None
