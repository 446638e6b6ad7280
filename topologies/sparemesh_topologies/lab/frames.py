"""Test frames with any headers that a connection can match, built by hand for a raw socket."""

import struct
import sys
from typing import NamedTuple

from sparemesh.model.match import PROTOCOLS

# What follows the headers: the generator's own token, the source's number, the packet's number.
MARK = struct.Struct("!III")
# Past Ethernet, IP and the longest transport header. Linux takes any VLAN tag off on arrival.
_MARK_OFFSET, _IPV6_MARK_OFFSET = 14 + 20 + 20, 14 + 40 + 20
MARKED_BYTES = _IPV6_MARK_OFFSET + MARK.size
_TAG_BYTES = 4
SMALLEST_FRAME, SMALLEST_IPV6_FRAME = (
    _MARK_OFFSET + _TAG_BYTES + MARK.size,
    MARKED_BYTES + _TAG_BYTES,
)
LARGEST_FRAME = 1514
WITH_PORTS = frozenset(PROTOCOLS[name] for name in ("tcp", "udp", "sctp"))

# No host has either address, so the receiver's own stack answers none of these frames.
_ETHERNET_ADDRESSES = bytes.fromhex("0653504d4801 0653504d4802")
_IPV4, _IPV6 = b"\x08\x00", b"\x86\xdd"
_WORD = 0xFFFFFFFF


class Headers(NamedTuple):
    """One flow. Addresses are numbers, and `vlan` is 0 for no tag."""

    source_address: int
    target_address: int
    protocol: int = PROTOCOLS["udp"]
    source_port: int = 49152
    target_port: int = 9
    dscp: int = 0
    vlan: int = 0
    is_ipv6: bool = False


def around_the_mark(headers: Headers, frame_bytes: int) -> tuple[bytes, bytes]:
    """What goes before the mark and after it, in a frame of this size as a meter counts it."""
    tag = struct.pack("!HH", 0x8100, headers.vlan) if headers.vlan else b""
    length = frame_bytes - 14 - len(tag)
    ip = _ipv6(headers, length) if headers.is_ipv6 else _ipv4(headers, length)
    before = _ETHERNET_ADDRESSES + tag + ip
    return before, bytes(frame_bytes - len(before) - MARK.size)


def mark_in(frame: bytes) -> tuple[int, ...] | None:
    offset = _IPV6_MARK_OFFSET if frame[12:14] == _IPV6 else _MARK_OFFSET
    return MARK.unpack_from(frame, offset) if len(frame) >= offset + MARK.size else None


def _ipv4(headers: Headers, length: int) -> bytes:
    addresses = struct.pack("!II", headers.source_address, headers.target_address)
    start = struct.pack("!BBHHHBB", 0x45, headers.dscp << 2, length, 0, 0, 64, headers.protocol)
    checksum = -sum(struct.unpack("!9H", start + addresses)) % 0xFFFF
    return _IPV4 + start + checksum.to_bytes(2) + addresses + _transport(headers, length - 20)


def _ipv6(headers: Headers, length: int) -> bytes:
    start = struct.pack("!IHBB", 6 << 28 | headers.dscp << 22, length - 40, headers.protocol, 64)
    addresses = headers.source_address.to_bytes(16) + headers.target_address.to_bytes(16)
    return _IPV6 + start + addresses + _transport(headers, length - 40)


def _transport(headers: Headers, length: int) -> bytes:
    ports = struct.pack("!HH", headers.source_port, headers.target_port)
    if headers.protocol == PROTOCOLS["tcp"]:
        return ports + struct.pack("!8xBB6x", 5 << 4, 0x10)
    if headers.protocol == PROTOCOLS["udp"]:
        return ports + struct.pack("!H14x", length)
    return (ports if headers.protocol in WITH_PORTS else b"").ljust(20, b"\0")


def flow_hash(headers: Headers) -> int:
    """Open vSwitch's `symmetric_l3l4+udp`: MurmurHash3 of a few words, with no length mixed in."""
    both = headers.source_address ^ headers.target_address
    shifts = (96, 64, 32, 0) if headers.is_ipv6 else (0,)
    words = [*(_as_stored(both >> shift & _WORD, 4) for shift in shifts), headers.protocol]
    if headers.protocol in WITH_PORTS:
        words.append(_as_stored(headers.source_port ^ headers.target_port, 2))
    state = 0
    for word in words:
        state ^= _rotated(word * 0xCC9E2D51 & _WORD, 15) * 0x1B873593 & _WORD
        state = _rotated(state, 13) * 5 + 0xE6546B64 & _WORD
    state = (state ^ state >> 16) * 0x85EBCA6B & _WORD
    state = (state ^ state >> 13) * 0xC2B2AE35 & _WORD
    return state ^ state >> 16


def _as_stored(field: int, size: int) -> int:
    return int.from_bytes(field.to_bytes(size), sys.byteorder)


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & _WORD
