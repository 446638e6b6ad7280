"""Open vSwitch's `encap` and `decap`, which os-ken lacks for MPLS, and the `flush` made of them.

`flush` is `clone(decap())`. Before a clone whose actions cannot be undone, Open vSwitch passes all
pending changes to the datapath. This clone sends its copy nowhere, and so leaves nothing else for
the datapath to do.
"""

import struct

from os_ken.ofproto import ofproto_common
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import MPLS

_NXAST_CLONE, _NXAST_ENCAP, _NXAST_DECAP = 42, 46, 47
# Each names the type of packet that results.
_ETHERNET, _LABELLED, _NEXT_PROTOCOL = (
    struct.pack("!2xI", kind) for kind in (0, 1 << 16 | MPLS, 0xFFFE)
)
_DECAP = struct.pack(
    "!HHIH", ofp.OFPAT_EXPERIMENTER, 16, ofproto_common.NX_EXPERIMENTER_ID, _NXAST_DECAP
)

WRAP_IN_LABEL = parser.NXActionUnknown(_NXAST_ENCAP, _LABELLED)
WRAP_IN_FRAME = parser.NXActionUnknown(_NXAST_ENCAP, _ETHERNET)
UNWRAP_FRAME = parser.NXActionUnknown(_NXAST_DECAP, _NEXT_PROTOCOL)
UNWRAP_LABEL = parser.NXActionUnknown(_NXAST_DECAP, _ETHERNET)
FLUSH = parser.NXActionUnknown(_NXAST_CLONE, bytes(6) + _DECAP + _NEXT_PROTOCOL)
