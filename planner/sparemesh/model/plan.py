"""What the planner answers: routes for each demand, or the reason why there are none."""

import hashlib
import json
import operator
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field

from sparemesh.errors import RefusalError
from sparemesh.model import notebook
from sparemesh.model.base import NUMERIC, Model, Name, Quantity, tidy
from sparemesh.model.demand import Demand, FailureName, SchemeName, asked_by
from sparemesh.model.network import Network, NetworkIndex, map_of
from sparemesh.model.pipes import Grooming, Pipe
from sparemesh.model.trial import Trial

Total = Annotated[float, Field(ge=0), NUMERIC]


class Route(Model):
    """A path from a connection's source to its target, and the bandwidth held along it."""

    links: tuple[Name, ...]
    bandwidth: Quantity
    hops: Annotated[int, Field(ge=0), NUMERIC] | None = None
    delay_ms: Total | None = Field(default=None, description="If all its links have a delay")

    def __eq__(self, other: object) -> bool:
        """Hops and delay follow from the links, and are filled in only for output."""
        return (
            type(other) is Route and self.links == other.links and self.bandwidth == other.bandwidth
        )

    def __hash__(self) -> int:
        return hash((self.links, self.bandwidth))

    def measured(self, index: NetworkIndex) -> "Route":
        hops, delay = len(self.links), index.delay_of(self.links)
        if (self.hops, self.delay_ms) == (hops, delay):
            return self
        return self.replace(hops=hops, delay_ms=delay)


class Reason(Model):
    """Why a demand was refused, with the part of the network that is to blame."""

    code: str
    message: str
    link: str | None = None
    node: str | None = None
    srlg: str | None = None
    short_by: float | None = None
    limit: str | None = Field(default=None, description="The key of `limits` that is in the way")
    nearest: float | None = Field(default=None, description="The nearest value that would do")

    @staticmethod
    def of(refusal: RefusalError) -> "Reason":
        return Reason.parse({"code": refusal.code, "message": refusal.message} | refusal.details)


class Connection(Demand):
    """A demand with its routes."""

    id: Name
    status: Literal["planned", "blocked"] = "planned"
    working: tuple[Route, ...] = ()
    backup: tuple[Route, ...] = ()
    reason: Reason | None = None
    uncovered: tuple[FailureName, ...] | None = Field(
        default=None, description="For best effort: the failures that no path avoids"
    )
    allocation: dict[Name, Quantity] | None = Field(
        default=None, description="For scheme partial: the bandwidth held on each link"
    )
    unprotected: tuple[Name, ...] | None = Field(
        default=None, description="For scheme dir: the working links whose failure stops it"
    )
    working_channel: Annotated[int, Field(ge=0, lt=2**16), NUMERIC] | None = None
    backup_channel: Annotated[int, Field(ge=0, lt=2**16), NUMERIC] | None = None

    @staticmethod
    def planned(
        demand: Demand, working: Iterable[Route], backup: Iterable[Route] = ()
    ) -> "Connection":
        return _UNROUTED.replace(**asked_by(demand), working=tuple(working), backup=tuple(backup))

    @staticmethod
    def blocked(demand: Demand, refusal: RefusalError) -> "Connection":
        return Connection.planned(demand, ()).replace(status="blocked", reason=Reason.of(refusal))

    def without_backup(self) -> "Connection":
        if self.working_channel is None:
            return self.replace(backup=(), allocation=None)
        return self.replace(backup=(), backup_channel=None, unprotected=self.working[0].links)

    def on_backup(self) -> "Connection":
        """The connection with its backup as its working route, and nothing behind that."""
        moved = Connection.planned(self, self.backup)
        return moved.replace(working_channel=self.backup_channel).without_backup()

    def spelled_routes(self) -> tuple[str, str]:
        """The working routes and the backups, with ";" between links and " | " between routes."""
        working, backup = (
            " | ".join(";".join(route.links) for route in routes)
            for routes in (self.working, self.backup)
        )
        return working, backup

    def measured(self, index: NetworkIndex) -> "Connection":
        """With the hops and delay of each route."""
        working = tuple([route.measured(index) for route in self.working])
        backup = tuple([route.measured(index) for route in self.backup])
        if all(map(operator.is_, working + backup, self.working + self.backup)):
            return self
        return self.replace(working=working, backup=backup)

    def routed_as(self, other: "Connection") -> "Connection":
        """This connection's demand, on all that was found for another."""
        return other.replace(**asked_by(self))


# Copying a connection is several times as fast as building one.
_UNROUTED = Connection(id="-", source="a", target="b")


class Totals(Model):
    """Sums over each direction of each link; `cost` prices working and spare alike."""

    working: Total = 0.0
    spare: Total = 0.0
    cost: Total = 0.0
    blocked: Annotated[int, Field(ge=0), NUMERIC] = 0
    min_residual: Total | None = Field(default=None, description="A design's least free capacity")
    pipe_cost: Total | None = Field(default=None, description="A groomed plan's cost of pipes")


class Load(Model):
    """What one direction of a link holds, in Mbit/s."""

    link: Name
    source: Name
    target: Name
    working: Total
    spare: Total


class Scope(Model):
    """The plans that a bound holds for: those that differ from this one only in these paths."""

    working: tuple[SchemeName, ...] = Field(
        default=(), description="The schemes whose working paths were free to move, unless pinned"
    )
    backups: tuple[SchemeName, ...] = Field(
        default=(), description="The schemes whose backups were free to move"
    )
    paths: Literal["all", "candidates"] = Field(
        default="all", description="Where they could go: anywhere, or to a design's candidates"
    )
    stretch: Total | None = Field(
        default=None,
        description="Working paths could cost this times the shortest; at 1, what they cost now",
    )
    held: tuple[Name, ...] = Field(
        default=(),
        exclude_if=lambda held: not held,
        description="Those that `diverse_from` held on their working paths; in a design, on both",
    )
    given: tuple[Name, ...] = Field(
        default=(), description="Objectives that were settled first, and may not get worse"
    )
    weights: dict[Name, tuple[Total, Total]] | None = Field(
        default=None, description="Of each link's residual, from its source and from its target"
    )


class Proof(Model):
    """How good a plan is known to be: within `scope`, no `objective` is better than `bound`."""

    objective: str
    value: float
    bound: float
    gap: float = Field(description="The distance from value to bound, as a share of the larger")
    optimal: bool
    scope: Scope | None = None
    checksum: str | None = Field(default=None, description="Of the bound and all that it rests on")

    @staticmethod
    def of(objective: str, value: float, bound: float, scope: Scope | None = None) -> "Proof":
        gap = abs(value - bound) / (max(abs(value), abs(bound)) or 1.0)
        is_optimal = gap < 1e-6
        return Proof(
            objective=objective,
            value=value,
            bound=value if is_optimal else tidy(bound),
            gap=0.0 if is_optimal else round(gap, 6),
            optimal=is_optimal,
            scope=scope,
        )


class Plan(Model):
    """A network and the connections planned on it."""

    format: Literal["sparemesh-plan/1"] = "sparemesh-plan/1"
    network: Network
    connections: tuple[Connection, ...]
    totals: Totals = Totals()
    proof: Proof | None = None
    trial: Trial | None = None
    grooming: Grooming | None = None
    pipes: tuple[Pipe, ...] | None = None
    loads: tuple[Load, ...] | None = Field(default=None, description="They follow from the routes")

    def __repr__(self) -> str:
        blocked = sum(each.status == "blocked" for each in self.connections)
        held = f"{self.totals.working:g} working, {self.totals.spare:g} spare"
        size = f"{len(self.network.nodes):,} nodes"
        count = len(self.connections)
        return f"<Plan of {count:,} connections on {size}: {held}, {blocked:,} blocked>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        widths: dict[str, float] = {}
        for load in self.loads or ():
            widths[load.link] = max(widths.get(load.link, 0.0), load.working + load.spare)
        rows = [
            (
                each.id,
                each.source,
                each.target,
                each.bandwidth,
                each.protection.scheme,
                *each.spelled_routes(),
            )
            for each in self.connections[: notebook.MOST_ROWS]
        ]
        headings = "Id", "Source", "Target", "Mbit/s", "Scheme", "Working", "Backup"
        table = notebook.table(headings, rows, len(self.connections))
        return notebook.figure(repr(self), map_of(self.network, widths), table)

    def to_data(self) -> dict[str, Any]:
        """The plain data that files and routes carry. Totals that nobody stated are left out."""
        stated = self.totals.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        return super().to_data() | {"totals": stated}


def with_proof(plan: Plan, proof: Proof | None) -> Plan:
    """The plan with a proof that was made for it as it now stands."""
    return plan.replace(proof=proof and proof.replace(checksum=checksum_of(plan, proof)))


def checksum_of(plan: Plan, proof: Proof) -> str:
    """Keys are named one by one, so that a key added later leaves old checksums valid."""

    def picked(models: Iterable[Model], keys: str) -> list[list[object]]:
        return [[getattr(each, key) for key in keys.split()] for each in models]

    links, connections = plan.network.links, plan.connections
    terms: list[object] = [
        picked([proof], "objective bound"),
        picked(filter(None, [proof.scope]), "working backups paths given weights"),
        picked(links, "id source target capacity cost srlgs channels failure_probability"),
        picked(connections, "id source target bandwidth bidirectional working_path status"),
        picked((c.protection for c in connections), "scheme fraction failures mcfp best_effort"),
        [picked(each.working, "links") for each in connections],
        plan.grooming and [plan.grooming.unit, picked(plan.grooming.layers, "size fixed per_hop")],
    ]
    limited = [each for each in connections if each.is_limited]
    if limited or (proof.scope and proof.scope.stretch):
        terms += [
            picked(filter(None, [proof.scope]), "stretch held"),
            picked(links, "delay"),
            picked(limited, "id backup_path diverse_from"),
            [[part and part.to_data() for part in (each.limits, each.avoid)] for each in limited],
        ]
    # Read back with every number as a float, since 1 and 1.0 are the same.
    text = json.dumps(json.loads(json.dumps(terms), parse_int=float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
