"""The live network: its loads, its spare and its health."""

from pydantic import Field

from sparemesh.model.base import Model
from sparemesh.model.demand import FailureName
from sparemesh.model.network import Link, Node
from sparemesh.model.plan import Totals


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
    ready: bool = Field(
        description="Every switch has confirmed all of its rules, and recovery is not failing"
    )
    switches_missing: tuple[str, ...]
    links_down: tuple[str, ...]
    connections: int
