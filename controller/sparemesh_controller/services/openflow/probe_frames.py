"""Probes as Ethernet frames, and back."""

from collections.abc import Iterator
from typing import Any

from os_ken.lib.packet import ethernet, icmp, ipv4, ipv6, mpls, packet, sctp, tcp, udp, vlan

from sparemesh.model.classifier import ICMPV6
from sparemesh.model.match import PROTOCOLS
from sparemesh_controller.rules.values import IPV4, IPV6, MPLS
from sparemesh_controller.switches.probes import Probe

_VLAN = 0x8100
_NOBODY = "02:00:00:00:00:00"
_EXPERIMENTAL_PROTOCOL = 253
_TRANSPORTS = {"tcp": tcp.tcp, "udp": udp.udp, "sctp": sctp.sctp}


def frame_of(probe: Probe) -> bytes:
    frame = packet.Packet(protocols=list(_layers(probe)))
    frame.serialize()
    return bytes(frame.data)


def mark_of(frame: bytes) -> str:
    return frame[6:12].hex(":")


def labels_of(frame: bytes) -> tuple[tuple[int, int], ...]:
    """Read no further than the last label, since anything may lie behind that."""
    _, following, rest = ethernet.ethernet.parser(frame)
    labels = []
    while following in (vlan.vlan, mpls.mpls):
        header, following, rest = following.parser(rest)
        if isinstance(header, mpls.mpls):
            labels.append((header.label, header.exp))
    return tuple(labels)


def _layers(probe: Probe) -> Iterator[Any]:
    """A field that the connection leaves open gets a value that a narrower one is unlikely to."""
    fields: dict[str, Any] = {
        name: value[0] if isinstance(value, tuple) else value for name, value in probe.headers
    }
    kind = fields.get("eth_type", IPV4)
    inner, tag = MPLS if probe.labels else kind, fields.get("vlan_vid")
    yield ethernet.ethernet(_NOBODY, probe.mark, _VLAN if tag else inner)
    if tag:
        yield vlan.vlan(vid=tag & 0xFFF, ethertype=inner)
    for depth, (label, traffic_class) in enumerate(probe.labels, 1):
        yield mpls.mpls(label, traffic_class, bsb=depth == len(probe.labels))
    protocol = fields.get("ip_proto", _EXPERIMENTAL_PROTOCOL)
    traffic_class = fields.get("ip_dscp", 0) << 2
    if kind == IPV6:
        source, target = (fields.get(name, "::") for name in ("ipv6_src", "ipv6_dst"))
        yield ipv6.ipv6(traffic_class=traffic_class, nxt=protocol, src=source, dst=target)
    else:
        source, target = (fields.get(name, "0.0.0.0") for name in ("ipv4_src", "ipv4_dst"))
        yield ipv4.ipv4(tos=traffic_class, proto=protocol, src=source, dst=target)
    if protocol in (PROTOCOLS["icmp"], ICMPV6):
        yield icmp.icmp()
    for name, header in _TRANSPORTS.items():
        if protocol == PROTOCOLS[name]:
            yield header(fields.get(f"{name}_src", 0), fields.get(f"{name}_dst", 0))
