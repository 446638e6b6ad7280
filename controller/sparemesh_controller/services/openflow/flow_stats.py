"""Reading back flow tables quickly.

os-ken takes over 100 microseconds to parse a flow, and ten thousand connections have 350,000. The
same few fields and actions recur in them, so each is parsed by os-ken once and then remembered.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import LEARNT_TABLE, Action, FieldValue, Flow
from sparemesh_controller.services.openflow.decoding import FOREIGN, decode_instructions

_MULTIPART = struct.Struct("!8xHH4x")
# Length, table, priority, both time-outs, cookie, and the length of the match.
_ENTRY = struct.Struct("!HBx8xHHH6xQ16x2xH")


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
    instructions, start = [], 0
    while start < len(data):
        instructions.append(parser.OFPInstruction.parser(data, start))
        start += max(instructions[-1].len, 8)
    return decode_instructions(instructions)
