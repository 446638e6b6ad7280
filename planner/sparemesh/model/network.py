"""Nodes, links and the demands between them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, count
from typing import Annotated, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from sparemesh.errors import InputError
from sparemesh.model.base import NUMERIC, Model, Name, OptionalId, Quantity, suggest
from sparemesh.model.demand import Demand


class Node(Model):
    """A switch, with one host behind it."""

    id: Name
    lat: Annotated[float, Field(ge=-90, le=90), NUMERIC] | None = None
    lon: Annotated[float, Field(ge=-180, le=180), NUMERIC] | None = None
    x: Annotated[float, NUMERIC] | None = Field(default=None, description="On a drawing")
    y: Annotated[float, NUMERIC] | None = None
    label: Name | None = Field(default=None, description="A name to show, which need not be unique")


class Link(Model):
    """Two directions between two nodes, each with the whole `capacity` (none is unlimited)."""

    id: OptionalId = ""
    source: Name
    target: Name
    capacity: Quantity | None = None
    cost: Quantity = Field(default=1.0, description="For each Mbit/s in each direction")
    length: Quantity | None = Field(default=None, description="In km")
    srlgs: tuple[Name, ...] = Field(default=(), description="Shared-risk link groups")
    channels: Annotated[int, Field(ge=1), NUMERIC] | None = None
    failure_probability: Quantity | None = Field(
        default=None, description="On all links or on none; scaled so that they add up to 1"
    )

    @model_validator(mode="after")
    def _joins_two_nodes(self) -> Self:
        if self.source == self.target:
            raise ValueError(f"a link cannot join {self.source!r} to itself")
        return self


class Network(Model):
    """A whole network. Links and demands without ids are numbered L0, L1... and d0, d1..."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()
    demands: tuple[Demand, ...] = Field(default=(), exclude_if=lambda demands: not demands)

    @field_validator("links")
    @classmethod
    def _number_links(cls, links: tuple[Link, ...]) -> tuple[Link, ...]:
        return _numbered(links, "L")

    @field_validator("demands")
    @classmethod
    def _number_demands(cls, demands: tuple[Demand, ...]) -> tuple[Demand, ...]:
        return _numbered(demands, "d")

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if not self.nodes:
            raise ValueError("a network needs at least one node")
        _require_unique("node", (node.id for node in self.nodes))
        _require_unique("link", (link.id for link in self.links))
        _require_unique("demand", (demand.id for demand in self.demands))
        _require_all_probabilities_or_none(self.links)
        index = NetworkIndex(self)
        item: Link | Demand
        try:
            for item in self.links:
                index.check_nodes(item.source, item.target)
            for item in self.demands:
                index.check_demand(item)
        except InputError as error:
            raise ValueError(f"{type(item).__name__.lower()} {item.id!r}: {error}") from None
        return self

    def with_demands(self, demands: Iterable[Demand], origin: str = "") -> "Network":
        """The same nodes and links with other demands."""
        parts = {"nodes": self.nodes, "links": self.links, "demands": tuple(demands)}
        return Network.parse(parts, origin)

    def with_full_mesh(self) -> "Network":
        """The same nodes and links with one bidirectional unit demand for each pair of nodes."""
        pairs = combinations(self.nodes, 2)
        return self.with_demands(Demand(source=one.id, target=other.id) for one, other in pairs)

    def with_capacity(self, capacity: float) -> "Network":
        """The same network with this capacity on every link."""
        links = (Link.parse(dict(link) | {"capacity": capacity}) for link in self.links)
        return self.replace(links=tuple(links))

    def with_channels(self, channels: int) -> "Network":
        """The same network with this many channels on every link."""
        links = (Link.parse(dict(link) | {"channels": channels}) for link in self.links)
        return self.replace(links=tuple(links))

    def with_failures_by_length(self) -> "Network":
        """The same network with each link's failure probability in proportion to its length."""
        for link in self.links:
            if link.length is None:
                raise InputError(f"link {link.id!r} has no length to give its failure probability")
        total = sum(link.length or 0.0 for link in self.links)
        if not total:
            raise InputError("the links' lengths add up to 0, so they give no probabilities")
        links = (
            link.replace(failure_probability=(link.length or 0.0) / total) for link in self.links
        )
        return self.replace(links=tuple(links))


class NetworkIndex:
    """Looks up a network's parts by name, and explains a name that is not there."""

    def __init__(self, network: Network) -> None:
        self.nodes = {node.id: node for node in network.nodes}
        self.links = {link.id: link for link in network.links}

    def check_nodes(self, *names: str) -> None:
        for name in names:
            if name not in self.nodes:
                raise _unknown("node", name, self.nodes)

    def check_demand(self, demand: Demand) -> None:
        self.check_nodes(demand.source, demand.target)
        if demand.working_path is not None:
            self.walk(demand.source, demand.target, demand.working_path)

    def link(self, name: str) -> Link:
        if name not in self.links:
            raise _unknown("link", name, self.links)
        return self.links[name]

    def links_at(self, node: str) -> list[Link]:
        self.check_nodes(node)
        return [link for link in self.links.values() if node in (link.source, link.target)]

    def links_in(self, srlg: str) -> list[Link]:
        members = [link for link in self.links.values() if srlg in link.srlgs]
        if not members:
            groups = {group for link in self.links.values() for group in link.srlgs}
            raise _unknown("srlg", srlg, groups)
        return members

    def walk(self, source: str, target: str, links: Sequence[str]) -> list[str]:
        """The nodes along `links`, which must be a loop-free path from source to target."""
        nodes = [source]
        for name in links:
            link = self.link(name)
            if nodes[-1] not in (link.source, link.target):
                raise _broken_path(f"link {name!r} does not start at {nodes[-1]!r}")
            nodes.append(link.target if nodes[-1] == link.source else link.source)
        if nodes[-1] != target:
            raise _broken_path(f"it ends at {nodes[-1]!r}, not at {target!r}")
        if len(set(nodes)) < len(nodes):
            raise _broken_path(f"it visits {Counter(nodes).most_common(1)[0][0]!r} twice")
        return nodes


def _unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    return InputError(f"unknown {kind} {name!r}{suggest(name, known)}", code=f"unknown_{kind}")


def _broken_path(why: str) -> InputError:
    return InputError(f"the path is broken: {why}", code="broken_path")


def _require_unique(kind: str, ids: Iterable[str]) -> None:
    for name, times in Counter(ids).items():
        if times > 1:
            raise ValueError(f"{kind} id {name!r} is used {times} times")


def _require_all_probabilities_or_none(links: Sequence[Link]) -> None:
    lacking = [link.id for link in links if link.failure_probability is None]
    if len(lacking) == len(links):
        return
    if lacking:
        raise ValueError(f"link {lacking[0]!r} needs a failure_probability, as others have one")
    if not any(link.failure_probability for link in links):
        raise ValueError("at least one link needs a failure_probability above 0")


_Numbered = TypeVar("_Numbered", Link, Demand)


def _numbered(items: tuple[_Numbered, ...], prefix: str) -> tuple[_Numbered, ...]:
    taken = {item.id for item in items}

    def free_id(position: int) -> str:
        names = (f"{prefix}{position}" + "'" * primes for primes in count())
        return next(name for name in names if name not in taken)

    return tuple(
        item if item.id else item.replace(id=free_id(position))
        for position, item in enumerate(items)
    )
