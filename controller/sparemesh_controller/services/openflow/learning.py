"""The `learn` action, in the form with a limit, which os-ken lacks.

Open vSwitch caches what it did with a packet, and learns from cached packets only twice a second.
With a limit, it drops that cache entry when the learnt flow ends, so the next packet that returns
is learnt from at once. The limit itself is never reached.

On the kernel datapath another thread learns, and the ingress's cached actions stay as they are
until the main thread next wakes, up to half a second later. A packet-in wakes it. This one is
addressed to a controller id that nobody has, so it is sent nowhere.
"""

import struct

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import (
    COOKIE,
    FAILED,
    LEARNT_SECONDS,
    LEARNT_TABLE,
    PROBE,
    REHEARSAL_BIT,
    TUNNEL,
)

_NXAST_LEARN2 = 45
_MOST_LEARNT = 2**22
_NOBODY = 0x5350
# Both time-outs, priority, cookie, flags, table, two more time-outs, the limit, and a result's bit.
_HEAD = struct.Struct("!HHHQHBxHHIH2x")
_SPECS = (
    parser.NXFlowSpecMatch((TUNNEL, 0), (TUNNEL, 0), 32),
    parser.NXFlowSpecMatch((PROBE, REHEARSAL_BIT), (PROBE, REHEARSAL_BIT), 1),
    parser.NXFlowSpecLoad(1, (FAILED, 0), 1),
)
_BODY = _HEAD.pack(
    0, LEARNT_SECONDS, ofp.OFP_DEFAULT_PRIORITY, COOKIE, 0, LEARNT_TABLE, 0, 0, _MOST_LEARNT, 0
) + b"".join(spec.serialize() for spec in _SPECS)

LEARN = parser.NXActionUnknown(_NXAST_LEARN2, _BODY)
WAKE = parser.NXActionController(max_len=0, controller_id=_NOBODY, reason=ofp.OFPR_ACTION)
