"""Keeping another app's sweeping messages from Sparemesh's rules and news."""

import struct

from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.rules.values import COOKIE, COOKIE_MASK

_COOKIES = struct.Struct("!QQ")
_COMMAND_AT = 25
_OWN_BITS = [1 << bit for bit in range(64) if COOKIE_MASK >> bit & 1]
_DELETING_ALL = {
    ofp.OFPT_GROUP_MOD: (ofp.OFPGC_DELETE, ofp.OFPG_ALL),
    ofp.OFPT_METER_MOD: (ofp.OFPMC_DELETE, ofp.OFPM_ALL),
}


def sparing_ours(message: bytes) -> bytes:
    """The messages that do to all else what this one would."""
    if _is_a(ofp.OFPT_FLOW_MOD, message, ofp.OFP_FLOW_MOD_SIZE):
        return _of_other_cookies(message)
    if _is_a(ofp.OFPT_SET_ASYNC, message, ofp.OFP_ASYNC_CONFIG_SIZE):
        widened = bytearray(message)
        widened[11] |= 1 << ofp.OFPR_ACTION
        widened[19] |= 1 << ofp.OFPPR_ADD | 1 << ofp.OFPPR_DELETE | 1 << ofp.OFPPR_MODIFY
        return bytes(widened)
    return message


def deletes_ours(message: bytes) -> bool:
    """OpenFlow has no way to delete all groups or meters but some, so those must be put back."""
    return any(
        _is_a(kind, message, 16) and struct.unpack_from("!H2xI", message, 8) == deleting
        for kind, deleting in _DELETING_ALL.items()
    )


def _of_other_cookies(message: bytes) -> bytes:
    """A mask cannot say "any but this", so there is one message for each bit that may differ."""
    cookie, mask = _COOKIES.unpack_from(message, ofp.OFP_HEADER_SIZE)
    free_bits = [bit for bit in _OWN_BITS if not mask & bit]
    is_sweeping = message[_COMMAND_AT] in (ofp.OFPFC_DELETE, ofp.OFPFC_MODIFY)
    if not is_sweeping or not free_bits or (cookie ^ COOKIE) & mask & COOKIE_MASK:
        return message
    head, tail = message[: ofp.OFP_HEADER_SIZE], message[ofp.OFP_HEADER_SIZE + _COOKIES.size :]
    filters = (_COOKIES.pack(cookie & mask | ~COOKIE & bit, mask | bit) for bit in free_bits)
    return b"".join(head + each + tail for each in filters)


def _is_a(kind: int, message: bytes, least_size: int) -> bool:
    is_whole = least_size <= len(message) == int.from_bytes(message[2:4])
    return is_whole and (message[0], message[1]) == (ofp.OFP_VERSION, kind)
