"""What a user asks for: bandwidth between two nodes, and what it must survive."""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import AfterValidator, Field, model_validator

from sparemesh.model.base import Bandwidth, Fraction, Model, Name, OptionalId
from sparemesh.model.ethernet import Ethernet
from sparemesh.model.limits import USUAL_PRIORITY, Avoid, Limits, Priority
from sparemesh.model.match import Match

SchemeName = Literal["none", "dedicated", "shared", "partial", "dir"]
FailureKind = Literal["link", "node", "srlg"]

# The schemes that take one working path and at most one backup, on no particular channel.
PATH_PAIR_SCHEMES = ("none", "dedicated", "shared")
SMALLEST_BANDWIDTH = 1e-6


def _in_standard_order(kinds: tuple[FailureKind, ...]) -> tuple[FailureKind, ...]:
    if not kinds:
        raise ValueError("must name at least one of link, node and srlg")
    return tuple(kind for kind in get_args(FailureKind) if kind in kinds)


class FailureName(Model):
    kind: FailureKind
    id: Name


class Protection(Model):
    """The promise that holds after any one covered failure."""

    scheme: SchemeName = "shared"
    fraction: Fraction = Field(default=1.0, description="The share of the bandwidth that survives")
    failures: Annotated[tuple[FailureKind, ...], AfterValidator(_in_standard_order)] = ("link",)
    mcfp: Fraction | None = Field(
        default=None,
        description="For scheme dir: the accepted chance of being cut off, given one link failure",
    )

    best_effort: bool = Field(
        default=False,
        exclude_if=lambda best_effort: not best_effort,
        description="Leave out the failures that no path can avoid, in place of being refused",
    )

    @model_validator(mode="before")
    @classmethod
    def _mcfp_implies_dir(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("mcfp") is not None:
            return {"scheme": "dir"} | data
        return data

    @model_validator(mode="after")
    def _scheme_honours_the_rest(self) -> Self:
        if self.scheme not in ("shared", "partial") and self.fraction != 1:
            raise ValueError(f"scheme {self.scheme} takes no fraction; use shared or partial")
        if self.scheme == "none" and self.failures != ("link",):
            raise ValueError(f"scheme none cannot cover {' or '.join(self.failures)} failures")
        if self.best_effort and self.scheme in ("none", "dir"):
            raise ValueError(f"scheme {self.scheme} takes no best_effort")
        if self.scheme != "dir" and self.mcfp is not None:
            raise ValueError(f"scheme {self.scheme} takes no mcfp; use scheme dir")
        if self.scheme == "dir" and self.failures != ("link",):
            raise ValueError("scheme dir covers only link failures; use scheme shared for others")
        return self

    @property
    def surviving_fraction(self) -> float:
        """The share of the bandwidth that is promised after a covered failure."""
        return 0.0 if self.scheme == "none" else self.fraction

    @property
    def can_lose_both_paths(self) -> bool:
        """Whether a failure of a covered kind can cut its backup too, as its own end does."""
        return self.scheme == "shared" and ("node" in self.failures or self.best_effort)

    def over(self, default: "Protection") -> "Protection":
        """This protection, with what it leaves unsaid taken from `default`."""
        said = self.model_dump(exclude_unset=True)
        if not said:
            return default
        scheme = said.get("scheme", default.scheme)
        inherited: dict[str, object] = {"scheme": scheme}
        if scheme == default.scheme:
            inherited["fraction"] = default.fraction
            inherited["mcfp"] = default.mcfp
        if scheme != "none":
            inherited["failures"] = default.failures
        if scheme not in ("none", "dir"):
            inherited["best_effort"] = default.best_effort
        return Protection.parse(inherited | said)


class Demand(Model):
    """A request for bandwidth, in Mbit/s. An empty `id` is filled in by whoever receives it."""

    id: OptionalId = ""
    source: Name
    target: Name
    bandwidth: Bandwidth = 1.0
    bidirectional: bool = True
    protection: Protection = Protection()
    working_path: tuple[Name, ...] | None = Field(
        default=None, description="Link ids from source to target; pins the route"
    )
    backup_path: tuple[Name, ...] | None = Field(default=None, description="Pins the backup")
    limits: Limits | None = None
    avoid: Avoid | None = None
    diverse_from: tuple[Name, ...] | None = Field(
        default=None,
        description="Connections whose working paths share no covered risk with this one's",
    )
    priority: Priority = Field(default=USUAL_PRIORITY, description="0 is the highest")
    match: Match | None = None
    ethernet: Ethernet | None = Field(default=None, description="Carry whole frames")

    @model_validator(mode="after")
    def _is_routable(self) -> Self:
        if self.match and self.ethernet:
            raise ValueError("ethernet carries every frame, so it takes no match")
        if self.is_local:
            if not self._names_two_ends():
                raise ValueError(
                    f"source and target are both {self.source!r}; to join two of its hosts, name"
                    " both in match, or two ports in ethernet"
                )
            # It crosses no link, so no scheme has anything to do, and none need know of it.
            vars(self)["protection"] = Protection(scheme="none")
        if self.bandwidth < SMALLEST_BANDWIDTH:
            raise ValueError(f"bandwidth must be at least 1 bit/s (got {self.bandwidth} Mbit/s)")
        return self

    @model_validator(mode="after")
    def _limits_leave_its_ends(self) -> Self:
        if self.avoid and (ends := {self.source, self.target}.intersection(self.avoid.nodes)):
            raise ValueError(f"avoid names node {min(ends)!r}, which is one of its own ends")
        if self.id in (self.diverse_from or ()):
            raise ValueError(f"diverse_from names {self.id!r}, which is its own id")
        return self

    def _names_two_ends(self) -> bool:
        if self.ethernet:
            return self.ethernet.source != self.ethernet.target
        match = self.match or Match()
        one, other = match.source_address, match.target_address
        return bool(one and other and (one != other or "/" in one))

    @property
    def is_local(self) -> bool:
        """Whether both ends are on one switch."""
        return self.source == self.target

    @property
    def is_limited(self) -> bool:
        """Whether it rules out any routes, other than by pinning its working path."""
        return bool(self.limits or self.avoid or self.diverse_from or self.backup_path)

    @property
    def promised_bandwidth(self) -> float:
        """What must still arrive after a covered failure."""
        return self.bandwidth * self.protection.surviving_fraction

    def as_demand(self) -> "Demand":
        """The request alone, without whatever a subclass has added to it."""
        return Demand.model_construct(**asked_by(self))


def asked_by(demand: Demand) -> dict[str, Any]:
    return {key: getattr(demand, key) for key in Demand.__pydantic_fields__}


_Demand = TypeVar("_Demand", bound=Demand)


def with_default_protection(demands: Iterable[Demand], default: Protection | None) -> list[Demand]:
    """The demands, with what their protection leaves unsaid taken from `default`."""
    default = default or Protection()
    return [each.replace(protection=each.protection.over(default)) for each in demands]


def by_priority(demands: Iterable[_Demand]) -> list[list[_Demand]]:
    """Those of each priority in their order, from the highest."""
    ranked = sorted(demands, key=attrgetter("priority"))
    return [list(alike) for _, alike in groupby(ranked, attrgetter("priority"))]


def tied_by_diversity(demands: Iterable[Demand]) -> set[str]:
    """The ids of those that name others in `diverse_from`, and of those that they name."""
    return {name for each in demands if each.diverse_from for name in (each.id, *each.diverse_from)}


def schemes_of(demands: Iterable[Demand]) -> tuple[SchemeName, ...]:
    present = {each.protection.scheme for each in demands}
    return tuple(scheme for scheme in get_args(SchemeName) if scheme in present)
