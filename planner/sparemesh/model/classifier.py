"""Which packets enter a connection, and which of two connections wins a packet."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from sparemesh.errors import RefusalError
from sparemesh.model.demand import Demand
from sparemesh.model.match import PROTOCOLS, Match
from sparemesh.model.wiring import Wiring

_LOWEST_PRIORITY = 40_000
_VLAN_PRESENT = 0x1000
_EVERYTHING = Match()


class _Prefix(NamedTuple):
    first: int
    last: int
    length: int
    field: str | tuple[str, str]


@lru_cache(maxsize=4096)
def _prefix(text: str) -> _Prefix:
    network = IPv4Network(text)
    address, length = network.network_address, network.prefixlen
    field = str(address) if length == 32 else (str(address), str(network.netmask))
    return _Prefix(int(address), int(network.broadcast_address), length, field)


class Classifier(NamedTuple):
    """The packets that one direction of a connection takes from the host at `node`."""

    node: str
    source: _Prefix
    target: _Prefix
    headers: dict[str, int]
    in_port: int
    exit_port: int

    @property
    def priority(self) -> int:
        """More header fields win; between equals, longer address prefixes do."""
        prefix_bits = self.source.length + self.target.length
        return _LOWEST_PRIORITY + 65 * len(self.headers) + prefix_bits

    @property
    def rivalry(self) -> object:
        """Only classifiers that agree in this can tie for a packet."""
        is_exact = self.source.length == self.target.length == 32
        return self.node, self.priority, is_exact and self.target.first

    def overlaps(self, other: "Classifier") -> bool:
        """Whether some packet fits both."""
        return (
            self.target.first <= other.target.last
            and other.target.first <= self.target.last
            and self.source.first <= other.source.last
            and other.source.first <= self.source.last
            and all(other.headers.get(name, value) == value for name, value in self.headers.items())
        )


class Classifiers:
    """Those of many connections, of which no two tie for a packet."""

    def __init__(self) -> None:
        self._rivals: defaultdict[object, dict[str, Classifier]] = defaultdict(dict)

    def refuse_ties(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for classifier in classifiers:
            for rival, theirs in self._rivals[classifier.rivalry].items():
                if classifier.overlaps(theirs):
                    raise RefusalError(
                        f"connection {name} would claim the same packets at {classifier.node} as"
                        f" connection {rival}, with equal precedence; give one a narrower match",
                        code="match_conflict",
                        node=classifier.node,
                    )

    def add(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for classifier in classifiers:
            self._rivals[classifier.rivalry][name] = classifier

    def remove(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for classifier in classifiers:
            del self._rivals[classifier.rivalry][name]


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
        wiring[entry].port_to(match.source_address),
        wiring[exit_].port_to(match.target_address),
    )
