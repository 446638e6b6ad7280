"""The `flush` action, for which Open vSwitch has no name: `clone(decap())`.

Before a clone whose actions cannot be undone, Open vSwitch passes all pending changes to the
datapath. This clone sends its copy nowhere, and so leaves nothing else for the datapath to do.
"""

import struct

from os_ken.ofproto import ofproto_common
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

_NXAST_CLONE, _NXAST_DECAP = 42, 47
_USE_NEXT_PROTOCOL = 0xFFFE
_DECAP = struct.pack(
    "!HHIH2xI",
    *(ofp.OFPAT_EXPERIMENTER, 16, ofproto_common.NX_EXPERIMENTER_ID),
    *(_NXAST_DECAP, _USE_NEXT_PROTOCOL),
)

FLUSH = parser.NXActionUnknown(_NXAST_CLONE, bytes(6) + _DECAP)
