"""Whether a switch has what connections need."""

from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import OWN_XIDS

GROUPS, METERS, MPLS = "fast-failover groups", "meters", "MPLS"
_GROUPS_XID, _METERS_XID = OWN_XIDS[1:3]


def questions(datapath: Any) -> dict[int, Any]:
    """By their xids."""
    return {
        _GROUPS_XID: parser.OFPGroupFeaturesStatsRequest(datapath),
        _METERS_XID: parser.OFPMeterFeaturesStatsRequest(datapath),
    }


def lacking(answer: Any) -> list[str]:
    """What an answer to one of the questions, or an error in its place, shows to be missing."""
    is_error = isinstance(answer, parser.OFPErrorMsg)
    if answer.xid == _METERS_XID:
        return [] if not is_error and any(each.max_meter for each in answer.body) else [METERS]
    if answer.xid != _GROUPS_XID:
        return []
    if is_error or not answer.body.types & 1 << ofp.OFPGT_FF:
        return [GROUPS]
    needed = 1 << ofp.OFPAT_PUSH_MPLS | 1 << ofp.OFPAT_POP_MPLS
    return [] if answer.body.actions[ofp.OFPGT_FF] & needed == needed else [MPLS]
