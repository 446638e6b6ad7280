"""Where each end of a connection meets its switch: the ports, and the hosts behind them."""

from functools import lru_cache
from ipaddress import ip_network
from typing import NamedTuple

from sparemesh.model.demand import Demand
from sparemesh.model.match import Match, is_ipv6
from sparemesh.model.wiring import Wiring

ANY_IPV4, _ANY_IPV6 = "0.0.0.0/0", "::/0"
# Stands for the own host of a node that has none.
NO_ADDRESS = "0.0.0.0/32"
_EVERYTHING = Match()


class Prefix(NamedTuple):
    """`field` is the address, with its mask unless it is a single one."""

    first: int
    last: int
    length: int
    field: str | tuple[str, str]
    is_ipv6: bool

    def holds(self, address: str) -> bool:
        other = prefix_of(address)
        return other.is_ipv6 == self.is_ipv6 and self.first <= other.first <= self.last

    def overlaps(self, other: "Prefix") -> bool:
        is_alike = other.is_ipv6 == self.is_ipv6
        return is_alike and self.first <= other.last and other.first <= self.last


@lru_cache(maxsize=4096)
def prefix_of(text: str) -> Prefix:
    network = ip_network(text)
    address, length = network.network_address, network.prefixlen
    is_single = length == network.max_prefixlen
    field = str(address) if is_single else (str(address), str(network.netmask))
    return Prefix(int(address), int(network.broadcast_address), length, field, is_ipv6(text))


class Attachment(NamedTuple):
    """`hosts` has the port of each known host within `addresses`. Others are sought at `port`.

    An end that carries whole frames has no `addresses`, and may have a `vlan`.
    """

    node: str
    addresses: str | None
    hosts: dict[str, int]
    port: int
    vlan: int | None = None

    @property
    def ports(self) -> list[int]:
        return sorted({self.port, *self.hosts.values()})


class End(NamedTuple):
    """One end as its demand states it. With no `addresses` or `port`, the node's own host."""

    node: str
    addresses: str | None = None
    is_ethernet: bool = False
    port: int | None = None
    vlan: int | None = None


def ends_of(demand: Demand) -> tuple[End, End]:
    """At the source, and at the target."""
    source, target = demand.source, demand.target
    if ethernet := demand.ethernet:
        near, far = ethernet.source, ethernet.target
        return End(source, None, True, near.port, near.vlan), End(
            target, None, True, far.port, far.vlan
        )
    match = demand.match or _EVERYTHING
    unsaid = _ANY_IPV6 if demand.match and match.is_ipv6 else None
    return End(source, match.source_address or unsaid), End(target, match.target_address or unsaid)


def attachments_of(demand: Demand, wiring: Wiring) -> tuple[Attachment, Attachment]:
    near, far = ends_of(demand)
    return attachment_at(near, wiring), attachment_at(far, wiring)


def attachment_at(end: End, wiring: Wiring) -> Attachment:
    node, site = end.node, wiring[end.node]
    if end.is_ethernet:
        return Attachment(node, None, {}, end.port or site.host_port, end.vlan)
    if end.addresses is None:
        own = {site.host_address: site.host_port} if site.host_address else {}
        return Attachment(node, site.host_address or NO_ADDRESS, own, site.host_port)
    prefix = prefix_of(end.addresses)
    hosts = {address: port for address, port in site.hosts.items() if prefix.holds(address)}
    return Attachment(node, end.addresses, hosts, next(iter(hosts.values()), site.host_port))
