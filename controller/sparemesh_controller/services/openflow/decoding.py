"""From what a switch reports to rules. Whatever Sparemesh would not have written is `foreign`."""

from collections.abc import Iterable, Iterator
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import (
    OWN_IDS,
    SCOUT_BYTES,
    Action,
    ActionKind,
    Bucket,
    Group,
    Meter,
    Rule,
)
from sparemesh_controller.services.openflow.encoding import (
    CONSTANT_ACTIONS,
    FIELDS_SET,
    HASH_WITH_PORTS,
    METER_FLAGS,
    SAME_PORT,
    SET_WORD,
    SETS_A_LABEL,
    encode_action,
)

FOREIGN = Action("foreign")
_SET_BY: dict[str, ActionKind] = {field: kind for kind, field in FIELDS_SET.items()}
_SET_BY["in_port"] = "set_in_port"
_UNITS = {flags: unit for unit, flags in METER_FLAGS.items()}
_CONSTANTS = {encode_action(Action(kind)): Action(kind) for kind in CONSTANT_ACTIONS}
_LABEL_SETTERS = {SET_WORD.unpack(encode_action(Action(kind)))[0]: kind for kind in SETS_A_LABEL}


def decode_rules(switch: str, entries: Iterable[Any]) -> Iterator[Rule]:
    """The groups and meters of multipart replies, without other applications'."""
    for entry in entries:
        if isinstance(entry, parser.OFPGroupDescStats) and entry.group_id in OWN_IDS:
            yield _group(switch, entry)
        elif isinstance(entry, parser.OFPMeterConfigStats) and entry.meter_id in OWN_IDS:
            yield _meter(switch, entry)


def is_live(port: Any) -> bool:
    """As a fast-failover group sees it. BFD clears OFPPS_LIVE and changes no other bit."""
    is_down = port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN
    return bool(port.state & ofp.OFPPS_LIVE) and not is_down


def decode_action(data: bytes) -> Action:
    if len(data) == SET_WORD.size:
        head, value = SET_WORD.unpack(data)
        if kind := _LABEL_SETTERS.get(head):
            return Action(kind, value)
    return _CONSTANTS.get(data) or _action(parser.OFPAction.parser(data, 0))


def _group(switch: str, entry: Any) -> Group:
    buckets = [Bucket(each.watch_port, tuple(map(_action, each.actions))) for each in entry.buckets]
    if entry.type != ofp.OFPGT_FF:
        buckets.append(Bucket(ofp.OFPP_ANY, (FOREIGN,)))
    return Group(switch, entry.group_id, tuple(buckets))


def _meter(switch: str, entry: Any) -> Meter:
    if entry.flags not in _UNITS or [band.type for band in entry.bands] != [ofp.OFPMBT_DROP]:
        return Meter(switch, entry.meter_id, 0, 0)
    (band,) = entry.bands
    return Meter(switch, entry.meter_id, band.rate, band.burst_size, _UNITS[entry.flags])


def _action(action: Any) -> Action:
    match action:
        case parser.OFPActionOutput():
            return Action("output", action.port)
        case parser.NXActionOutputTrunc() if action.max_len == SCOUT_BYTES:
            return Action("output_scout", action.port)
        case parser.OFPActionGroup():
            return Action("group", action.group_id)
        case parser.OFPActionPushMpls():
            return Action("push_mpls", action.ethertype)
        case parser.OFPActionPopMpls():
            return Action("pop_mpls", action.ethertype)
        case parser.OFPActionSetField(key=field) if field in _SET_BY and type(action.value) is int:
            return Action(_SET_BY[field], action.value)
        case parser.NXActionMultipath(dst="reg0") if action.fields == HASH_WITH_PORTS:
            return Action("hash", action.max_link + 1)
        case parser.NXActionResubmitTable(table_id=0):
            return Action("resubmit", action.in_port)
        case parser.NXActionResubmitTable() if action.in_port == SAME_PORT:
            return Action("look_up", action.table_id)
    return FOREIGN
