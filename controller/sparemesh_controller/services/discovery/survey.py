"""What the OpenFlow side asks of whoever knows the cabling, and how frames are sent."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class Survey(Protocol):
    """The thread that reads the switches calls these, so none may wait."""

    def meet(self, datapath: Any, *, may_be_renamed: bool) -> str | None:
        """The node that a switch is, which the controller is told of first; or None for now."""

    def set_unused(self, unused: Sequence[tuple[Any, Any]]) -> None:
        """The switches that are no node, each with the one that has its datapath id, or None."""

    def on_lost(self, node: str) -> None: ...

    def on_port(self, node: str, port: int, *, is_live: bool, is_gone: bool = False) -> None: ...

    def on_frame(self, node: str, port: int, frame: bytes) -> None: ...

    def on_reply(self, node: str, reply: Any) -> None: ...


def bridge_of(datapath: Any) -> str:
    local = datapath.ports.get(ofp.OFPP_LOCAL)
    return str(local.name.decode(errors="replace")) if local else ""


def send_frames(datapath: Any, ports: Iterable[int], frames: Iterable[bytes]) -> None:
    actions = [parser.OFPActionOutput(port) for port in ports]
    for frame in frames if actions else ():
        out = parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)
        datapath.send_own(out)
