"""What the planner answers: routes for each demand, or the reason why there are none."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from sparemesh.errors import RefusalError
from sparemesh.model.base import NUMERIC, Model, Name, Quantity
from sparemesh.model.demand import Demand, FailureName
from sparemesh.model.network import Network
from sparemesh.model.pipes import Grooming, Pipe
from sparemesh.model.trial import Trial

Total = Annotated[float, Field(ge=0), NUMERIC]


class Route(Model):
    """A path from a connection's source to its target, and the bandwidth held along it."""

    links: tuple[Name, ...]
    bandwidth: Quantity


class Reason(Model):
    """Why a demand was refused, with the part of the network that is to blame."""

    code: str
    message: str
    link: str | None = None
    node: str | None = None
    srlg: str | None = None
    short_by: float | None = None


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
        asked = {key: getattr(demand, key) for key in Demand.__pydantic_fields__}
        return _UNROUTED.replace(**asked, working=tuple(working), backup=tuple(backup))

    @staticmethod
    def blocked(demand: Demand, refusal: RefusalError) -> "Connection":
        reason = Reason.parse({"code": refusal.code, "message": refusal.message} | refusal.details)
        return Connection.planned(demand, ()).replace(status="blocked", reason=reason)

    def without_backup(self) -> "Connection":
        if self.working_channel is None:
            return self.replace(backup=(), allocation=None)
        return self.replace(backup=(), backup_channel=None, unprotected=self.working[0].links)

    def on_backup(self) -> "Connection":
        """The connection with its backup as its working route, and nothing behind that."""
        moved = Connection.planned(self, self.backup)
        return moved.replace(working_channel=self.backup_channel).without_backup()

    def routed_as(self, other: "Connection") -> "Connection":
        """This connection's demand, on all that was found for another."""
        return other.replace(**dict(self.as_demand()))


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


class Proof(Model):
    """How good a plan is known to be: no plan's `objective` can be better than `bound`."""

    objective: str
    value: float
    bound: float
    gap: float = Field(description="The distance from value to bound, as a share of the larger")
    optimal: bool

    @staticmethod
    def of(objective: str, value: float, bound: float) -> "Proof":
        gap = abs(value - bound) / max(abs(value), abs(bound), 1e-12)
        if gap < 1e-6:
            bound, gap = value, 0.0
        return Proof(
            objective=objective,
            value=value,
            bound=round(bound, 6),
            gap=round(gap, 6),
            optimal=not gap,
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
