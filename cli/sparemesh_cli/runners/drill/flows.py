"""Packets that enter one connection, and no other."""

import logging
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from sparemesh.capacity.failover import lanes_of
from sparemesh.model.classifier import VLAN_PRESENT, Classifier, classifiers_of
from sparemesh.model.match import PROTOCOLS, Match
from sparemesh.model.plan import Connection
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules.lanes import SLOTS, blocks_of
from sparemesh_topologies.lab.frames import WITH_PORTS, Headers, flow_hash

_log = logging.getLogger(__name__)
_MOST_TRIES = 40 * SLOTS
_MOST_FLOWS = 1024
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_EXPERIMENTAL_PROTOCOL = 253
# Neighbouring slots share a path. With their bits reversed, every path's turns are evenly spaced.
_SLOT_ORDER = sorted(range(SLOTS), key=lambda slot: f"{slot:0{SLOTS.bit_length()}b}"[::-1])


class Direction(NamedTuple):
    """One direction of a connection, with a flow for each slot of the hash if it may be split.

    Every flow costs Open vSwitch time at each cut. So up to `slots_per_flow` neighbouring slots,
    which the ingress treats alike, share one.
    """

    connection: Connection
    source: str
    target: str
    by_slot: Mapping[int, Headers]
    slots_per_flow: int = 1

    def turns(self, routed: Connection | None = None) -> tuple[list[Headers], list[int]]:
        """The flows to send in turn and the working path of each, on these routes or its own."""
        routed = routed or self.connection
        if len(routed.working) < 2:
            return [next(iter(self.by_slot.values()))], [0]
        blocks = list(blocks_of(lanes_of(routed)))
        flows, paths = [], []
        for slot in (each for each in _SLOT_ORDER if each in self.by_slot):
            block = next(each for each in blocks if slot & each.mask == each.first)
            shared = slot & (block.mask | SLOTS - self.slots_per_flow)
            flows.append(self.by_slot.get(shared, self.by_slot[slot]))
            paths.append(block.lane)
        return flows, paths


def directions_of(connections: Sequence[Connection], wiring: Wiring) -> list[Direction]:
    """Those that some host's packet can enter. Narrower matches may leave a connection none."""
    classifiers = [classifiers_of(each, wiring) for each in connections]
    at_node = defaultdict(list)
    for classifier in (each for both in classifiers for each in both):
        at_node[classifier.node].append(classifier)
    directions = []
    for connection, both in zip(connections, classifiers, strict=True):
        match, ends = connection.match or Match(), (connection.source, connection.target)
        if any(end.port != wiring[end.node].host_port for end in (both[0].entry, both[0].exit)):
            continue
        for own in both:
            rivals = [
                each
                for each in at_node[own.node]
                if each.priority > own.priority and each.overlaps(own)
            ]
            fitting = islice(_fitting(match, own), _MOST_TRIES)
            flows = (each for each in fitting if not any(_takes(rival, each) for rival in rivals))
            if by_slot := _by_slot(connection, flows):
                directions.append(Direction(connection, *ends, by_slot))
            match, ends = match.mirrored(), (ends[1], ends[0])
    slots_per_flow, all_slots = 1, sum(len(each.by_slot) - 1 for each in directions)
    while all_slots > _MOST_FLOWS * slots_per_flow and slots_per_flow < SLOTS:
        slots_per_flow *= 2
    return [each._replace(slots_per_flow=slots_per_flow) for each in directions]


def _by_slot(connection: Connection, flows: Iterator[Headers]) -> dict[int, Headers]:
    """Flows are picked by their hash, since random ones would need minutes to even out."""
    wanted = SLOTS if connection.protection.scheme == "partial" else 1
    by_slot: dict[int, Headers] = {}
    for flow in flows:
        by_slot.setdefault(flow_hash(flow) % SLOTS, flow)
        if len(by_slot) == wanted:
            return by_slot
    if by_slot and len(connection.working) > 1:
        _log.warning(
            "Connection %s is split by flow, but its match leaves too few flows to fill its paths",
            connection.id,
        )
    return by_slot


def _fitting(match: Match, classifier: Classifier) -> Iterator[Headers]:
    """Flows that fit a match, with no end: the plainest first, then others in all that is free."""
    source, target = classifier.source, classifier.target
    protocol = classifier.headers.get("ip_proto")
    plain = Headers((source.first + source.last) // 2, (target.first + target.last) // 2)
    plain = plain._replace(
        protocol=plain.protocol if protocol is None else protocol,
        source_port=match.source_port or plain.source_port,
        target_port=match.target_port or plain.target_port,
        dscp=match.dscp or 0,
        vlan=classifier.headers.get("vlan_vid", 0) & ~VLAN_PRESENT,
        is_ipv6=source.is_ipv6,
    )
    yield plain
    draw = random.Random(0).randint
    if plain.protocol in WITH_PORTS and not match.source_port:
        yield from (plain._replace(source_port=port) for port in range(1024, 1024 + 16 * SLOTS))
    protocols = [*sorted(WITH_PORTS), _EXPERIMENTAL_PROTOCOL] if protocol is None else [protocol]
    while True:
        yield Headers(
            draw(source.first, source.last),
            draw(target.first, target.last),
            protocols[draw(0, len(protocols) - 1)],
            match.source_port or draw(1024, 65535),
            match.target_port or draw(1024, 65535),
            draw(0, 63) if match.dscp is None else match.dscp,
            plain.vlan,
            plain.is_ipv6,
        )


def _takes(classifier: Classifier, flow: Headers) -> bool:
    name = _PROTOCOL_NAMES.get(flow.protocol)
    headers = {
        "ip_proto": flow.protocol,
        f"{name}_src": flow.source_port,
        f"{name}_dst": flow.target_port,
        "ip_dscp": flow.dscp,
        "vlan_vid": flow.vlan and flow.vlan | VLAN_PRESENT,
    }
    has_addresses = classifier.is_ethernet or (
        classifier.source.is_ipv6 == flow.is_ipv6
        and classifier.source.first <= flow.source_address <= classifier.source.last
        and classifier.target.first <= flow.target_address <= classifier.target.last
    )
    return has_addresses and classifier.headers.items() <= headers.items()
