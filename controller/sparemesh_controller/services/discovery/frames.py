"""The frames of discovery: LLDP and its mirrored kin, ARP, and IPv6 neighbour discovery."""

import re
from ipaddress import IPv4Address, IPv6Address
from typing import Any, NamedTuple

from os_ken.lib.packet import arp, ethernet, icmpv6, ipv6, lldp, packet, vlan

from sparemesh.model.classifier import ICMPV6
from sparemesh.model.match import is_ipv6
from sparemesh_controller.rules.discovery import OWN_MAC, SOLICITATION, mirror_mac
from sparemesh_controller.rules.values import ARP, IPV4, IPV6

_BROADCAST, _NO_MAC = "ff:ff:ff:ff:ff:ff", "00:00:00:00:00:00"
_NOBODY = ("0.0.0.0", "::")
# IPv6 has no probe from no address that would not make a host give its own up.
_OWN_IPV6, _ALL_NODES = "fe80::53:50ff:fe4d:4801", "ff02::1"
_SOLICITED_NODES = int(IPv6Address("ff02::1:ff00:0"))
_OVERRIDE, _SOLICITED = 1, 2
_LLDP, _TAGGED, _LOCAL_EXPERIMENT = 0x88CC, 0x8100, 0x88B5
_PROBE = re.compile(rb"sparemesh:([0-9a-f]{16}):(\d{1,9})")


class LinkProbe(NamedTuple):
    """It was sent from this port, to the next switch or to its mirror."""

    datapath_id: int
    port: int
    size: int
    is_mirrored: bool


class Word(NamedTuple):
    """What a host's frame tells. It `is_answer` to a probe, or `asks_for` or `sends_to` another."""

    address: str
    mac: str
    vlan: int | None
    is_answer: bool = False
    asks_for: str | None = None
    sends_to: str | None = None


def link_probe(datapath_id: int, port: int, size: int = 0) -> bytes:
    name = _name(datapath_id, port)
    fields = (
        lldp.ChassisID(subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=name),
        lldp.PortID(subtype=lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=str(port).encode()),
        lldp.TTL(ttl=120),
        lldp.End(),
    )
    frame = _frame(lldp.LLDP_MAC_NEAREST_BRIDGE, OWN_MAC, None, _LLDP, lldp.lldp(fields))
    return frame.ljust(size, b"\0")


def mirror_probe(datapath_id: int, port: int, far_node: str) -> bytes:
    return _frame(mirror_mac(far_node), OWN_MAC, None, _LOCAL_EXPERIMENT, _name(datapath_id, port))


def host_probe(address: str, tag: int | None = None) -> bytes:
    """ARP is from no address, as in RFC 5227, so that no host's cache is changed."""
    if not is_ipv6(address):
        question = arp.arp_ip(arp.ARP_REQUEST, OWN_MAC, _NOBODY[0], _NO_MAC, address)
        return _frame(_BROADCAST, OWN_MAC, tag, ARP, question)
    group = IPv6Address(_SOLICITED_NODES | int(IPv6Address(address)) & 0xFFFFFF)
    asked = icmpv6.nd_neighbor(dst=address, option=icmpv6.nd_option_sla(hw_src=OWN_MAC))
    layers = _over_ipv6(_OWN_IPV6, str(group), SOLICITATION, asked)
    return _frame(f"33:33:{group.packed[-4:].hex(':')}", OWN_MAC, tag, IPV6, *layers)


def answer(question: Word, address: str, mac: str) -> bytes:
    if is_ipv6(address):
        layers = _advertisement(address, mac, question.address, _OVERRIDE | _SOLICITED)
        return _frame(question.mac, mac, question.vlan, IPV6, *layers)
    reply = arp.arp_ip(arp.ARP_REPLY, mac, address, question.mac, question.address)
    return _frame(question.mac, mac, question.vlan, ARP, reply)


def announcement(host: Word) -> bytes:
    """It corrects the caches that have this address, and adds it to none."""
    if is_ipv6(host.address):
        layers = _advertisement(host.address, host.mac, _ALL_NODES, _OVERRIDE)
        return _frame("33:33:00:00:00:01", OWN_MAC, host.vlan, IPV6, *layers)
    gratuitous = arp.arp_ip(arp.ARP_REQUEST, host.mac, host.address, _NO_MAC, host.address)
    return _frame(_BROADCAST, OWN_MAC, host.vlan, ARP, gratuitous)


def parse(frame: bytes) -> LinkProbe | Word | None:
    """Other apps may have every packet brought here, so most are turned away by a few bytes."""
    sender, kind, body = frame[6:12].hex(":"), int.from_bytes(frame[12:14]), frame[14:]
    if sender == OWN_MAC:
        found = _PROBE.search(frame) if kind in (_LLDP, _LOCAL_EXPERIMENT) else None
        return found and LinkProbe(int(found[1], 16), int(found[2]), len(frame), kind != _LLDP)
    tag = None
    if kind == _TAGGED:
        tag, kind, body = int.from_bytes(body[:2]) & 0xFFF, int.from_bytes(body[2:4]), body[4:]
    word = _word(Word("", sender, tag or None, frame[:6].hex(":") == OWN_MAC), kind, body)
    return word if word and word.address not in _NOBODY and not frame[6] & 1 else None


def _word(word: Word, kind: int, body: bytes) -> Word | None:
    if kind == ARP and len(body) >= 28 and body[2:6] == b"\x08\x00\x06\x04":
        said = arp.arp.parser(body)[0]
        asked = said.dst_ip if said.opcode == arp.ARP_REQUEST else None
        word = word._replace(address=said.src_ip, mac=said.src_mac, asks_for=asked)
    elif kind == IPV4 and len(body) >= 20:
        source, target = (str(IPv4Address(body[at : at + 4])) for at in (12, 16))
        word = word._replace(address=source, is_answer=False, sends_to=target)
    elif kind == IPV6 and len(body) >= 64 and body[6] == ICMPV6:
        source, target = (str(IPv6Address(body[at : at + 16])) for at in (8, 48))
        if body[40] == icmpv6.ND_NEIGHBOR_ADVERT:
            return word._replace(address=target)
        if body[40] != SOLICITATION or target == _OWN_IPV6:
            return None
        word = word._replace(address=source, asks_for=target)
    else:
        return None
    return word._replace(asks_for=None) if word.asks_for == word.address else word


def _name(datapath_id: int, port: int) -> bytes:
    return f"sparemesh:{datapath_id:016x}:{port}".encode()


def _advertisement(address: str, mac: str, to: str, flags: int) -> tuple[Any, Any]:
    said = icmpv6.nd_neighbor(flags, address, icmpv6.nd_option_tla(hw_src=mac))
    return _over_ipv6(address, to, icmpv6.ND_NEIGHBOR_ADVERT, said)


def _over_ipv6(source: str, target: str, kind: int, body: Any) -> tuple[Any, Any]:
    return ipv6.ipv6(nxt=ICMPV6, src=source, dst=target), icmpv6.icmpv6(kind, data=body)


def _frame(to: str, sender: str, tag: int | None, kind: int, *layers: Any) -> bytes:
    tags = [vlan.vlan(vid=tag, ethertype=kind)] if tag else []
    header = ethernet.ethernet(to, sender, _TAGGED if tag else kind)
    built = packet.Packet(protocols=[header, *tags, *layers])
    built.serialize()
    return bytes(built.data)
