"""From edits to OpenFlow 1.3 messages."""

import struct
from functools import lru_cache
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from sparemesh_controller.rules.values import (
    COOKIE,
    COOKIE_MASK,
    FAILED,
    LABELLED,
    PROBE,
    SCOUT_BYTES,
    SLOT,
    SPLIT,
    TUNNEL,
    Action,
    ActionKind,
    Edit,
    Fields,
    FieldValue,
    Flow,
    Group,
    Meter,
    MeterUnit,
    all_learnt,
)
from sparemesh_controller.services.openflow import wrapping
from sparemesh_controller.services.openflow.learning import LEARN, WAKE
from sparemesh_controller.services.openflow.probe_frames import frame_of
from sparemesh_controller.switches.probes import Probe

PROTOCOL = ProtocolDesc(ofp.OFP_VERSION)
METER_FLAGS: dict[MeterUnit, int] = {
    "kbit": ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS,
    "packet": ofp.OFPMF_PKTPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS,
}

# Nicira's symmetric_l3l4+udp. A select group would send all UDP between two hosts one way.
HASH_WITH_PORTS = 3
SAME_PORT = 0xFFF8
APPLY = struct.Struct(ofp.OFP_INSTRUCTION_ACTIONS_PACK_STR)
FIELDS_SET: dict[ActionKind, str] = {
    "set_label": "mpls_label",
    "set_class": "mpls_tc",
    "set_in_port": "in_port_nxm",
    "set_failed": FAILED,
    "set_split": SPLIT,
    "set_tunnel": TUNNEL,
    "set_tag": "vlan_tci",
    "set_vlan": "vlan_vid",
}
# Labels are too many to remember, so these actions are packed and unpacked without os-ken.
SETS_A_LABEL: tuple[ActionKind, ...] = "set_label", "set_tunnel"
SET_WORD = struct.Struct("!8sI4x")
# The actions that take no value. A switch gives them back byte for byte.
CONSTANT_ACTIONS: dict[ActionKind, Any] = {
    "learn": LEARN,
    "wake": WAKE,
    "flush": wrapping.FLUSH,
    "wrap_in_label": wrapping.WRAP_IN_LABEL,
    "wrap_in_frame": wrapping.WRAP_IN_FRAME,
    "unwrap_frame": wrapping.UNWRAP_FRAME,
    "unwrap_label": wrapping.UNWRAP_LABEL,
    "save_sender": parser.NXActionStackPush("eth_src_nxm", 0, 48),
    "restore_sender": parser.NXActionStackPop("eth_src_nxm", 0, 48),
    "push_tag": parser.OFPActionPushVlan(),
    "save_tag": parser.NXActionStackPush("vlan_tci", 0, 16),
    "restore_tag": parser.NXActionStackPop("vlan_tci", 0, 16),
}

_MODULO = 0
# Version and type, length, xid, cookie and its mask, table, command, no time-outs, and priority.
_FLOW_MOD, _FLOW_MOD_TYPE = struct.Struct("!HHIQQBB4xH"), ofp.OFP_VERSION << 8 | ofp.OFPT_FLOW_MOD
_FOR_ANY_PACKET = struct.pack("!III4x", ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY)
_LABEL_FIELD, _LABEL_MATCH = struct.Struct("!II"), struct.Struct("!22sI6x")
_GROUP_VERBS = {"add": ofp.OFPGC_ADD, "modify": ofp.OFPGC_MODIFY, "delete": ofp.OFPGC_DELETE}
_METER_VERBS = {"add": ofp.OFPMC_ADD, "modify": ofp.OFPMC_MODIFY, "delete": ofp.OFPMC_DELETE}
# A field must follow those that it depends on.
_PREREQUISITES = {"eth_type": 0, "ip_proto": 1}


def encode(edit: Edit, xid: int) -> bytes:
    verb, rule = edit
    if isinstance(rule, Flow):
        return _flow_mod(verb, rule, xid)
    return _wire(_group_mod(verb, rule) if isinstance(rule, Group) else _meter_mod(verb, rule), xid)


def barrier(xid: int) -> bytes:
    return _wire(parser.OFPBarrierRequest(PROTOCOL), xid)


def look_up(probe: Probe, xid: int) -> bytes:
    """The packet-out that takes a probe past its trap, and through the switch's tables."""
    registers = {PROBE: 1} | dict(probe.registers)
    actions = [parser.OFPActionSetField(**{name: value}) for name, value in registers.items()]
    actions.append(parser.NXActionResubmitTable(in_port=probe.port, table_id=probe.table))
    message = parser.OFPPacketOut(PROTOCOL, ofp.OFP_NO_BUFFER, probe.port, actions, frame_of(probe))
    return _wire(message, xid)


def read_requests(xid: int) -> bytes:
    """The requests whose replies list Sparemesh's flows, and all groups and meters."""
    requests = (
        parser.OFPFlowStatsRequest(PROTOCOL, cookie=COOKIE, cookie_mask=COOKIE_MASK),
        parser.OFPGroupDescStatsRequest(PROTOCOL),
        parser.OFPMeterConfigStatsRequest(PROTOCOL),
    )
    return b"".join(_wire(request, xid) for request in requests)


def _wire(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def _group_mod(verb: str, group: Group) -> Any:
    buckets = [
        parser.OFPBucket(watch_port=port, actions=[_action(action) for action in actions])
        for port, actions in (() if verb == "delete" else group.buckets)
    ]
    return parser.OFPGroupMod(PROTOCOL, _GROUP_VERBS[verb], ofp.OFPGT_FF, group.id, buckets)


def _meter_mod(verb: str, meter: Meter) -> Any:
    bands = [] if verb == "delete" else [parser.OFPMeterBandDrop(meter.rate, meter.burst)]
    flags = METER_FLAGS[meter.unit]
    return parser.OFPMeterMod(PROTOCOL, _METER_VERBS[verb], flags, meter.id, bands)


def _flow_mod(verb: str, flow: Flow, xid: int) -> bytes:
    """Joined from fields and actions that os-ken encoded once, since its messages are slow."""
    switch, priority, fields, actions, cookie, meter, table = flow
    body, command, mask = _match(fields), ofp.OFPFC_ADD, 0
    if verb == "delete":
        is_all = flow == all_learnt(switch)
        command, mask = ofp.OFPFC_DELETE if is_all else ofp.OFPFC_DELETE_STRICT, COOKIE_MASK
    else:  # An add replaces a flow whole, which a modify would not do for its cookie.
        body += _instructions(meter, actions)
    length = len(_FOR_ANY_PACKET) + _FLOW_MOD.size + len(body)
    head = _FLOW_MOD.pack(_FLOW_MOD_TYPE, length, xid, cookie, mask, table, command, priority)
    return head + _FOR_ANY_PACKET + body


def _match(fields: Fields) -> bytes:
    if len(fields) == 3:
        first, (second, port), (third, label) = fields
        if third == "mpls_label" and second == "in_port" and first == LABELLED:
            return _LABEL_MATCH.pack(_before_the_label(port), label)
    return _any_match(fields)


@lru_cache(maxsize=1024)
def _before_the_label(port: FieldValue) -> bytes:
    """Four flows in five match a label on a port, and differ in nothing else."""
    return _any_match((LABELLED, ("in_port", port), ("mpls_label", 0)))


def _any_match(fields: Fields) -> bytes:
    if not (fields and fields[0] is LABELLED):
        fields = tuple(sorted(fields, key=lambda field: _PREREQUISITES.get(field[0], 2)))
    body = b"".join(map(_field, fields))
    length = 4 + len(body)
    return struct.pack("!HH", ofp.OFPMT_OXM, length) + body + bytes(-length % 8)


@lru_cache(maxsize=16384)
def _field(field: tuple[str, FieldValue]) -> bytes:
    name, value = field
    if name == "mpls_label" and isinstance(value, int):  # There are too many to remember.
        return _LABEL_FIELD.pack(ofp.OXM_OF_MPLS_LABEL, value)
    buffer = bytearray()
    ofp.oxm_serialize(*ofp.oxm_from_user(name, value), buffer, 0)
    return bytes(buffer)


@lru_cache(maxsize=4096)
def _instructions(meter: int | None, actions: tuple[Action, ...]) -> bytes:
    metered = _serialized(parser.OFPInstructionMeter(meter)) if meter else b""
    if not actions:
        return metered
    body = b"".join(map(encode_action, actions))
    return metered + APPLY.pack(ofp.OFPIT_APPLY_ACTIONS, APPLY.size + len(body)) + body


@lru_cache(maxsize=4096)
def encode_action(action: Action) -> bytes:
    if action.kind in SETS_A_LABEL and action.value:
        return SET_WORD.pack(encode_action(Action(action.kind)), action.value)
    return _serialized(_action(action))


def _serialized(part: Any) -> bytes:
    buffer = bytearray()
    part.serialize(buffer, 0)
    return bytes(buffer) + bytes(-len(buffer) % 8)


def _action(action: Action) -> Any:
    match action.kind:
        case "output":
            return parser.OFPActionOutput(action.value)
        case "output_scout":
            return parser.NXActionOutputTrunc(action.value, SCOUT_BYTES)
        case "group":
            return parser.OFPActionGroup(action.value)
        case "push_mpls":
            return parser.OFPActionPushMpls(action.value)
        case "pop_mpls":
            return parser.OFPActionPopMpls(action.value)
        case kind if kind in FIELDS_SET:
            return parser.OFPActionSetField(**{FIELDS_SET[kind]: action.value})
        case "hash":
            register = {"ofs_nbits": (action.value - 1).bit_length() - 1, "dst": SLOT}
            return parser.NXActionMultipath(
                HASH_WITH_PORTS, 0, _MODULO, action.value - 1, 0, **register
            )
        case "resubmit":
            return parser.NXActionResubmitTable(in_port=action.value, table_id=0)
        case "look_up":
            return parser.NXActionResubmitTable(in_port=SAME_PORT, table_id=action.value)
        case kind if kind in CONSTANT_ACTIONS:
            return CONSTANT_ACTIONS[kind]
    raise ValueError(f"cannot send a {action.kind} action")
