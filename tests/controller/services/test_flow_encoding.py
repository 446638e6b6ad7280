"""The quick ways to and from OpenFlow's bytes, held against os-ken's own."""

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.paths import label_flow
from sparemesh_controller.rules.values import COOKIE, LABELLED, MPLS, Action, Edit, Flow
from sparemesh_controller.services.openflow.encoding import PROTOCOL, encode
from sparemesh_controller.services.openflow.flow_stats import decode_flows

LABEL_HEADER = ofp.OXM_OF_MPLS_LABEL
ACTIONS = Action("set_label", 2**20 - 1), Action("set_tunnel", 17), Action("output", 3)


def as_os_ken_writes(fields):
    actions = [
        parser.OFPActionSetField(mpls_label=2**20 - 1),
        parser.OFPActionSetField(reg4=17),
        parser.OFPActionOutput(3),
    ]
    match = parser.OFPMatch(_ordered_fields=list(fields))
    apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)
    message = parser.OFPFlowMod(
        PROTOCOL, COOKIE, priority=40_000, match=match, instructions=[apply]
    )
    message.out_port, message.out_group = ofp.OFPP_ANY, ofp.OFPG_ANY
    message.set_xid(7)
    message.serialize()
    return bytes(message.buf)


def listing(flow_mod):
    """A flow's entry in a reply has a header as long as that of the message that added it."""
    body = flow_mod[48:]
    header = (48 + len(body)).to_bytes(2) + bytes(10) + (40_000).to_bytes(2) + bytes(10)
    return bytes(16) + header + COOKIE.to_bytes(8) + bytes(16) + body


@pytest.mark.parametrize(("port", "label"), [(1, 16), (4000, 2**20 - 1)])
def test_a_label_flow_is_sent_as_os_ken_would_send_it(port, label):
    flow = label_flow("A", port, label, ACTIONS, COOKIE)
    assert encode(Edit("add", flow), 7) == as_os_ken_writes(flow.match)


@pytest.mark.parametrize(
    "fields",
    [
        [],
        [("in_port", 2), LABELLED, ("mpls_label", 99)],
        [("reg2", 1), LABELLED, ("mpls_label", 99)],
        [LABELLED, ("mpls_label", 99), ("mpls_tc", 1)],
        [("mpls_label", 99)],
        [("eth_type", MPLS), ("metadata", LABEL_HEADER << 32 | 99)],
    ],
    ids=["none", "label last", "sorted later", "label inside", "label alone", "like a label"],
)
def test_a_listed_flow_is_read_with_its_fields_in_order(fields):
    (flow,) = decode_flows("A", listing(as_os_ken_writes(fields)))
    assert flow == Flow("A", 40_000, tuple(sorted(fields)), ACTIONS)
