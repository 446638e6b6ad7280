"""The LLDP and ARP frames of discovery."""

import re
from typing import Any, NamedTuple

from os_ken.lib.packet import arp, ethernet, lldp, packet

from sparemesh_controller.rules.discovery import OWN_MAC
from sparemesh_controller.rules.values import ARP

_BROADCAST = "ff:ff:ff:ff:ff:ff"
_NOBODY = "0.0.0.0"
_LLDP = 0x88CC
_PROBE = re.compile(rb"sparemesh:([0-9a-f]{16}):(\d{1,9})")


class LinkProbe(NamedTuple):
    datapath_id: int
    port: int
    size: int


class Arp(NamedTuple):
    """`asks_for` is the address that a request wants, and None for a reply."""

    address: str
    mac: str
    asks_for: str | None


def link_probe(datapath_id: int, port: int, size: int = 0) -> bytes:
    name = f"sparemesh:{datapath_id:016x}:{port}".encode()
    fields = (
        lldp.ChassisID(subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=name),
        lldp.PortID(subtype=lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=str(port).encode()),
        lldp.TTL(ttl=120),
        lldp.End(),
    )
    return _frame(lldp.LLDP_MAC_NEAREST_BRIDGE, OWN_MAC, _LLDP, lldp.lldp(fields)).ljust(
        size, b"\0"
    )


def host_probe(address: str) -> bytes:
    """From no address, as in RFC 5227, so that no host's ARP cache is changed."""
    question = arp.arp_ip(arp.ARP_REQUEST, OWN_MAC, _NOBODY, "00:00:00:00:00:00", address)
    return _frame(_BROADCAST, OWN_MAC, ARP, question)


def arp_reply(request: Arp, mac: str) -> bytes:
    answer = arp.arp_ip(arp.ARP_REPLY, mac, request.asks_for, request.mac, request.address)
    return _frame(request.mac, mac, ARP, answer)


def parse(frame: bytes) -> LinkProbe | Arp | None:
    kind, is_ours = int.from_bytes(frame[12:14]), frame[6:12].hex(":") == OWN_MAC
    if kind == _LLDP and is_ours and (found := _PROBE.search(frame)):
        return LinkProbe(int(found[1], 16), int(found[2]), len(frame))
    said = packet.Packet(frame).get_protocol(arp.arp) if kind == ARP and not is_ours else None
    if said is None or said.src_ip == _NOBODY:
        return None
    return Arp(said.src_ip, said.src_mac, said.dst_ip if said.opcode == arp.ARP_REQUEST else None)


def _frame(to: str, sender: str, kind: int, body: Any) -> bytes:
    built = packet.Packet()
    built.add_protocol(ethernet.ethernet(to, sender, kind))
    built.add_protocol(body)
    built.serialize()
    return bytes(built.data)
