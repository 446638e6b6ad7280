"""Reading back flow tables quickly.

os-ken takes over 100 microseconds to parse a flow, and ten thousand connections have 350,000. The
same few fields and actions recur in them, so each is parsed by os-ken once and then remembered.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.rules.values import LEARNT_TABLE, Action, FieldValue, Flow
from sparemesh_controller.services.openflow.decoding import FOREIGN, decode_action
from sparemesh_controller.services.openflow.encoding import APPLY

_MULTIPART = struct.Struct("!8xHH4x")
# Length, table, priority, both time-outs, cookie, and the length of the match.
_ENTRY = struct.Struct("!HBx8xHHH6xQ16x2xH")
_TYPE_AND_LENGTH = struct.Struct("!HH")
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
        position, fields = start + _ENTRY.size, []
        match_end = position + match_length - 4
        while position < match_end:
            following = position + 4 + message[position + 3]
            fields.append(_field(message[position:following]))
            position = following
        meter, actions = _instructions(message[match_end + -match_length % 8 : start + length])
        fields.sort()
        yield Flow(
            switch,
            priority,
            tuple(fields),
            (FOREIGN, *actions) if idle or hard else actions,
            cookie,
            meter,
            table,
        )
        start += length


@lru_cache(maxsize=65536)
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
