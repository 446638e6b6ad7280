"""Nodes, links and the demands between them."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations, count
from typing import Annotated, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from sparemesh.errors import InputError
from sparemesh.model import notebook
from sparemesh.model.base import NUMERIC, Model, Name, OptionalId, Quantity, suggest
from sparemesh.model.demand import Demand
from sparemesh.model.limits import DELAY_SLACK, MS_PER_KM, Avoid, Limits

_MOST_REMEMBERED = 1024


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
    delay_ms: Quantity | None = Field(default=None, description="By default 0.005 for each km")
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

    @property
    def delay(self) -> float | None:
        """In ms, as stated or else by its length."""
        if self.delay_ms is None and self.length is not None:
            return MS_PER_KM * self.length
        return self.delay_ms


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
        names = {demand.id for demand in self.demands}
        try:
            for item in self.links:
                index.check_nodes(item.source, item.target)
            for item in self.demands:
                index.check_demand(item)
                check_diverse_from(item.diverse_from or (), names)
        except InputError as error:
            raise ValueError(f"{type(item).__name__.lower()} {item.id!r}: {error}") from None
        return self

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(parts):,} {name}" for name, parts in self)
        return f"<Network of {counts}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        keys = "id", "source", "target", "capacity", "cost", "length"
        rows = [[getattr(link, key) for key in keys] for link in self.links[: notebook.MOST_ROWS]]
        table = notebook.table([key.title() for key in keys], rows, len(self.links))
        return notebook.figure(repr(self), map_of(self, {}), table)

    def with_demands(self, demands: Iterable[Demand], origin: str = "") -> "Network":
        """The same nodes and links with other demands."""
        parts = {"nodes": self.nodes, "links": self.links, "demands": tuple(demands)}
        return Network.parse(parts, origin)

    def with_full_mesh(self) -> "Network":
        """The same nodes and links with one bidirectional unit demand for each pair of nodes."""
        pairs = combinations(self.nodes, 2)
        return self.with_demands(Demand(source=one.id, target=other.id) for one, other in pairs)

    def with_limits(self, limits: Limits | None = None, avoid: Avoid | None = None) -> "Network":
        """The same network, with these limits wherever a demand states none of the same name.

        Every demand avoids these parts too, but for nodes that are its own ends.
        """

        def limited(demand: Demand) -> Demand:
            if limits:
                demand = demand.replace(limits=(demand.limits or Limits()).over(limits))
            if avoid:
                nodes = (node for node in avoid.nodes if node not in (demand.source, demand.target))
                further = avoid.replace(nodes=tuple(nodes))
                demand = demand.replace(avoid=(demand.avoid or Avoid()) | further)
            return demand

        NetworkIndex(self).avoided(avoid)
        return self.with_demands(map(limited, self.demands))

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
        self._avoided: dict[Avoid, frozenset[str]] = {}

    def check_nodes(self, *names: str) -> None:
        for name in names:
            if name not in self.nodes:
                raise _unknown("node", name, self.nodes)

    def check_demand(self, demand: Demand) -> None:
        self.check_nodes(demand.source, demand.target)
        if demand.working_path is not None:
            self.walk(demand.source, demand.target, demand.working_path)
        if demand.backup_path is not None:
            self.walk(demand.source, demand.target, demand.backup_path)
        if demand.is_limited:
            self._check_limits(demand)

    def avoided(self, avoid: Avoid | None) -> frozenset[str]:
        """The links that a route cannot take without touching one of these parts."""
        if avoid is None:
            return frozenset()
        if avoid not in self._avoided:
            links = [self.link(name) for name in avoid.links]
            links += [link for node in avoid.nodes for link in self.links_at(node)]
            links += [link for group in avoid.srlgs for link in self.links_in(group)]
            if len(self._avoided) >= _MOST_REMEMBERED:
                self._avoided.clear()
            self._avoided[avoid] = frozenset(link.id for link in links)
        return self._avoided[avoid]

    def delay_of(self, links: Iterable[str]) -> float | None:
        """In ms, unless one of the links has no delay."""
        try:
            return round(sum([self._delays[name] for name in links]), 9)
        except KeyError:
            return None

    @cached_property
    def _delays(self) -> dict[str, float]:
        return {name: link.delay for name, link in self.links.items() if link.delay is not None}

    def _check_limits(self, demand: Demand) -> None:
        limits, avoided = demand.limits or Limits(), self.avoided(demand.avoid)
        for prefix, key in (("", "working_path"), ("backup_", "backup_path")):
            pin: tuple[str, ...] = getattr(demand, key) or ()
            hops, delay = getattr(limits, f"{prefix}hops"), getattr(limits, f"{prefix}delay_ms")
            if delay is not None and len(self._delays) < len(self.links):
                link = next(name for name in self.links if name not in self._delays)
                message = f"limits.{prefix}delay_ms needs the delay of link {link!r}"
                raise InputError(f"{message}; give it a length or a delay_ms", code="no_delay")
            if touched := avoided.intersection(pin):
                raise _contradiction(f"{key} takes link {min(touched)!r}, which avoid rules out")
            if hops is not None and len(pin) > hops:
                raise _contradiction(
                    f"{key} has {len(pin)} hops, but limits.{prefix}hops is {hops}"
                )
            if delay is not None and (taken := self.delay_of(pin) or 0) > delay * (1 + DELAY_SLACK):
                limit = f"limits.{prefix}delay_ms is {delay:g}"
                raise _contradiction(f"{key} takes {taken:g} ms, but {limit}")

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


def map_of(network: Network, weights: Mapping[str, float]) -> str:
    """As SVG, with the heavier links wider."""
    latitudes = [node.lat for node in network.nodes if node.lat is not None]
    squeeze = math.cos(math.radians(sum(latitudes) / (len(latitudes) or 1)))

    def place(node: Node) -> notebook.Place | None:
        if node.lat is not None and node.lon is not None:
            return node.lon * squeeze, node.lat
        return None if node.x is None or node.y is None else (node.x, node.y)

    links = [(each.id, each.source, each.target, weights.get(each.id, 0)) for each in network.links]
    return notebook.drawing({node.id: place(node) for node in network.nodes}, links)


def check_diverse_from(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            message = f"diverse_from names {name!r}, which is no connection{suggest(name, known)}"
            raise InputError(message, code="unknown_diverse_from")


def _contradiction(why: str) -> InputError:
    return InputError(why, code="contradiction")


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
