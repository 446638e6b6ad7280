"""Which packets enter a connection, and which of two connections wins a packet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sparemesh.errors import RefusalError
from sparemesh.model.attachment import ANY_IPV4, Attachment, Prefix, attachments_of, prefix_of
from sparemesh.model.demand import Demand
from sparemesh.model.match import PROTOCOLS, Match
from sparemesh.model.wiring import Wiring

_FALLBACK_PRIORITY, _LOWEST_PRIORITY, _ETHERNET_PRIORITY = 38_000, 40_000, 50_000
VLAN_PRESENT = 0x1000
ICMPV6 = 58
_EVERYTHING = Match()


class Classifier(NamedTuple):
    """The packets that one direction of a connection takes at its `entry`."""

    entry: Attachment
    exit: Attachment
    source: Prefix
    target: Prefix
    headers: dict[str, int]
    is_fallback: bool = False

    @property
    def node(self) -> str:
        return self.entry.node

    @property
    def is_ethernet(self) -> bool:
        return self.entry.addresses is None

    @property
    def priority(self) -> int:
        """More header fields win; between equals, longer address prefixes do."""
        if self.is_ethernet:
            return _ETHERNET_PRIORITY
        lowest = _FALLBACK_PRIORITY if self.is_fallback else _LOWEST_PRIORITY
        prefix_bits = self.source.length + self.target.length
        return lowest + (257 if self.source.is_ipv6 else 65) * len(self.headers) + prefix_bits

    @property
    def rivalry(self) -> object:
        """Only classifiers that agree in this can tie for a packet."""
        source, target = self.source, self.target
        is_exact = source.first == source.last and target.first == target.last
        return self.priority, is_exact and target.first

    def overlaps(self, other: "Classifier") -> bool:
        """Whether some packet fits both."""
        for name, value in self.headers.items():
            if other.headers.get(name, value) != value:
                return False
        if self.is_ethernet or other.is_ethernet:
            return not set(self.entry.ports).isdisjoint(other.entry.ports)
        return self.target.overlaps(other.target) and self.source.overlaps(other.source)

    def takes_all_of(self, other: "Classifier") -> bool:
        """Whether this is of whole frames, and leaves the other none at some port."""
        vlan = self.headers.get("vlan_vid")
        is_wider = vlan is None or vlan == other.headers.get("vlan_vid")
        return self.is_ethernet and is_wider and self.entry.port in other.entry.ports


class Classifiers:
    """Those of many connections, of which no two tie for a packet."""

    def __init__(self) -> None:
        # By node, rivalry and connection.
        self._held: defaultdict[str, defaultdict[object, dict[str, list[Classifier]]]]
        self._held = defaultdict(lambda: defaultdict(dict))

    def refuse_ties(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for ours in classifiers:
            held = self._held[ours.node]
            for rivalry in held if ours.is_ethernet else [(_ETHERNET_PRIORITY, False)]:
                for rival, theirs in _each_of(held.get(rivalry, {})):
                    is_taken = ours.takes_all_of(theirs) or theirs.takes_all_of(ours)
                    if is_taken and not (ours.is_fallback or theirs.is_fallback):
                        taker = ours if ours.is_ethernet else theirs
                        raise port_taken(taker.entry, f"connection {rival}")
            for rival, theirs in _each_of(held.get(ours.rivalry, {})):
                if ours.overlaps(theirs):
                    raise RefusalError(
                        f"connection {name} would claim the same packets at {ours.node} as"
                        f" connection {rival}, with equal precedence; give one a narrower match",
                        code="match_conflict",
                        node=ours.node,
                    )

    def add(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for each in classifiers:
            self._held[each.node][each.rivalry].setdefault(name, []).append(each)

    def remove(self, name: str, classifiers: Iterable[Classifier]) -> None:
        for each in classifiers:
            self._held[each.node][each.rivalry].pop(name, None)


def port_taken(end: Attachment, holder: str) -> RefusalError:
    place = f"VLAN {end.vlan} on port {end.port}" if end.vlan else f"port {end.port}"
    message = f"{place} of {end.node} is taken by {holder}"
    return RefusalError(message, code="port_taken", node=end.node)


def classifiers_of(demand: Demand, wiring: Wiring) -> list[Classifier]:
    """The classifier at the source, and at the target too if the demand is bidirectional."""
    match, (near, far) = demand.match or _EVERYTHING, attachments_of(demand, wiring)
    classifiers = [_classifier(match, near, far)]
    if demand.bidirectional:
        back = _classifier(match.mirrored() if demand.match else match, far, near)
        # Among the hosts of one prefix on one switch, the way there is the way back.
        classifiers += [back] if back != classifiers[0] else []
    return classifiers


def _classifier(match: Match, entry: Attachment, exit_: Attachment) -> Classifier:
    source, target = prefix_of(entry.addresses or ANY_IPV4), prefix_of(exit_.addresses or ANY_IPV4)
    protocol, vlan = match.protocol, entry.vlan or match.vlan
    number = PROTOCOLS[protocol] if isinstance(protocol, str) else protocol
    headers = {
        "ip_proto": ICMPV6 if protocol == "icmp" and source.is_ipv6 else number,
        f"{protocol}_src": match.source_port,
        f"{protocol}_dst": match.target_port,
        "ip_dscp": match.dscp,
        "vlan_vid": vlan and vlan | VLAN_PRESENT,
    }
    stated = {name: value for name, value in headers.items() if value is not None}
    return Classifier(entry, exit_, source, target, stated, match.fallback)


def _each_of(rivals: dict[str, list[Classifier]]) -> Iterator[tuple[str, Classifier]]:
    return ((name, each) for name, both in rivals.items() for each in both)
