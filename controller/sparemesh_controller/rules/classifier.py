"""Which packets enter a connection, and which of two connections wins a packet."""

from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from sparemesh.model.demand import Demand
from sparemesh.model.match import PROTOCOLS, Match
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules.values import IPV4, Fields, FieldValue

_LOWEST_PRIORITY = 40_000
_VLAN_PRESENT = 0x1000
_EVERYTHING = Match()
_prefix = lru_cache(maxsize=4096)(IPv4Network)


class Classifier(NamedTuple):
    """The packets that one direction of a connection takes from the host at `node`."""

    node: str
    source: IPv4Network
    target: IPv4Network
    headers: dict[str, int]

    @property
    def priority(self) -> int:
        """More header fields win; between equals, longer address prefixes do."""
        prefix_bits = self.source.prefixlen + self.target.prefixlen
        return _LOWEST_PRIORITY + 65 * len(self.headers) + prefix_bits

    def overlaps(self, other: "Classifier") -> bool:
        """Whether some packet fits both."""
        return (
            all(other.headers.get(name, value) == value for name, value in self.headers.items())
            and self.target.overlaps(other.target)
            and self.source.overlaps(other.source)
        )

    def fields(self, host_port: int) -> Fields:
        fields: dict[str, FieldValue] = {"in_port": host_port, "eth_type": IPV4, **self.headers}
        for name, prefix in (("ipv4_src", self.source), ("ipv4_dst", self.target)):
            if prefix.prefixlen == 32:
                fields[name] = str(prefix.network_address)
            elif prefix.prefixlen:
                fields[name] = (str(prefix.network_address), str(prefix.netmask))
        return tuple(sorted(fields.items()))


def classifiers_of(demand: Demand, wiring: Wiring) -> list[Classifier]:
    """The classifier at the source, and at the target too if the demand is bidirectional."""
    match = demand.match or _EVERYTHING
    classifiers = [_classifier(match, demand.source, demand.target, wiring)]
    if demand.bidirectional:
        mirrored = match.mirrored() if demand.match else match
        classifiers.append(_classifier(mirrored, demand.target, demand.source, wiring))
    return classifiers


def _classifier(match: Match, entry: str, exit_: str, wiring: Wiring) -> Classifier:
    protocol = match.protocol
    headers = {
        "ip_proto": PROTOCOLS[protocol] if isinstance(protocol, str) else protocol,
        f"{protocol}_src": match.source_port,
        f"{protocol}_dst": match.target_port,
        "ip_dscp": match.dscp,
        "vlan_vid": match.vlan and match.vlan | _VLAN_PRESENT,
    }
    return Classifier(
        entry,
        _prefix(match.source_address or wiring[entry].host_address),
        _prefix(match.target_address or wiring[exit_].host_address),
        {name: value for name, value in headers.items() if value is not None},
    )
