"""Reading back flow tables quickly.

os-ken takes over 100 microseconds to parse a flow, and ten thousand connections have 350,000. The
same few fields and actions recur in them, so each is parsed by os-ken once and then remembered.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.rules.values import (
    LEARNT_TABLE,
    Action,
    Fields,
    FieldValue,
    Flow,
    flow_of,
)
from sparemesh_controller.services.openflow.decoding import FOREIGN, decode_action
from sparemesh_controller.services.openflow.encoding import APPLY

_MULTIPART = struct.Struct("!8xHH4x")
# Length, table, priority, both time-outs, cookie, and the length of the match.
_ENTRY = struct.Struct("!HBx8xHHH6xQ16x2xH")
_TYPE_AND_LENGTH = struct.Struct("!HH")
_LABEL = ofp.OXM_OF_MPLS_LABEL.to_bytes(4)
_action = lru_cache(maxsize=4096)(decode_action)


def is_flow_reply(kind: int, message: bytes) -> bool:
    return bool(
        kind == ofp.OFPT_MULTIPART_REPLY and _MULTIPART.unpack_from(message)[0] == ofp.OFPMP_FLOW
    )


def decode_flows(switch: str, message: bytes) -> Iterator[Flow]:
    start = _MULTIPART.size
    while start < len(message):
        length, table, priority, idle, hard, cookie, match_length = _ENTRY.unpack_from(
            message, start
        )
        if length < _ENTRY.size:
            raise ValueError("a flow entry is too short")
        if table == LEARNT_TABLE and hard:  # The switch made it, and will drop it by itself.
            start += length
            continue
        match_start = start + _ENTRY.size
        match_end, start = match_start + match_length - 4, start + length
        fields = _match(message[match_start:match_end])
        meter, actions = _instructions(message[match_end + -match_length % 8 : start])
        actions = (FOREIGN, *actions) if idle or hard else actions
        yield flow_of((switch, priority, fields, actions, cookie, meter, table))


def _match(data: bytes) -> Fields:
    """Most end in a label. What comes before it is the same in many."""
    if data[-8:-4] == _LABEL and (others := _before_a_label(data[:-8])):
        return *others, ("mpls_label", int.from_bytes(data[-4:]))
    return tuple(sorted(map(_field, _fields(data))))


@lru_cache(maxsize=4096)
def _before_a_label(data: bytes) -> Fields | None:
    """None unless these are whole fields, and the label sorts after them."""
    parts = _fields(data)
    if not parts or sum(4 + part[3] for part in parts) != len(data):
        return None
    fields = tuple(sorted(map(_field, parts)))
    return fields if fields[-1][0] < "mpls_label" else None


def _fields(data: bytes) -> list[bytes]:
    start, parts = 0, []
    while start + 4 <= len(data):
        end = start + 4 + data[start + 3]
        parts.append(data[start:end])
        start = end
    return parts


@lru_cache(maxsize=4096)
def _field(data: bytes) -> tuple[str, FieldValue]:
    number, value, mask, _ = ofp.oxm_parse(data, 0)
    name, decoded = ofp.oxm_to_user(number, value, mask)
    return name, decoded


@lru_cache(maxsize=4096)
def _instructions(data: bytes) -> tuple[int | None, tuple[Action, ...]]:
    """A flow's meter and actions."""
    meter, actions = None, list[Action]()
    for kind, instruction in _parts(data):
        if kind == ofp.OFPIT_METER:
            meter = int.from_bytes(instruction[_TYPE_AND_LENGTH.size :])
        elif kind == ofp.OFPIT_APPLY_ACTIONS:
            actions += [_action(action) for _, action in _parts(instruction[APPLY.size :])]
        else:
            actions.append(FOREIGN)
    return meter, tuple(actions)


def _parts(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each instruction or action of a list, with its type."""
    start = 0
    while start < len(data):
        kind, length = _TYPE_AND_LENGTH.unpack_from(data, start)
        end = start + max(length, 8)
        yield kind, data[start:end]
        start = end
