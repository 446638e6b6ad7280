"""Cabling that is taken to be the lab's. Nothing is sought, but hosts' questions are passed on."""

import time
from collections.abc import Sequence
from typing import Any

from sparemesh.model.wiring import Wiring
from sparemesh_controller.services.discovery import frames
from sparemesh_controller.services.discovery.resolver import Resolver
from sparemesh_controller.services.discovery.survey import send_frames
from sparemesh_controller.state.cabling import End


class AssumedCabling:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._nodes = {site.datapath_id: node for node, site in wiring.items()}
        self._datapaths: dict[str, Any] = {}
        self._resolver = Resolver()

    def meet(self, datapath: Any, *, may_be_renamed: bool) -> str | None:
        if node := self._nodes.get(datapath.id):
            self._datapaths[node] = datapath
        return node

    def on_lost(self, node: str) -> None:
        del self._datapaths[node]

    def on_frame(self, node: str, port: int, frame: bytes) -> None:
        word, now = frames.parse(frame), time.monotonic()
        if not isinstance(word, frames.Word) or port != self._wiring[node].host_port:
            return
        if self._resolver.hear(End(node, port), word, now) and word.asks_for:
            probe = frames.host_probe(word.asks_for, word.vlan)
            for other, datapath in self._datapaths.items():
                send_frames(datapath, [self._wiring[other].host_port], [probe])
        for end, answer in self._resolver.answers(now):
            if end.node in self._datapaths:
                send_frames(self._datapaths[end.node], [end.port], [answer])

    def set_unused(self, unused: Sequence[tuple[Any, Any]]) -> None:
        """There are no findings here, and the log has said so."""

    def on_port(self, node: str, port: int, *, is_live: bool, is_gone: bool = False) -> None:
        """No port changes its meaning."""

    def on_reply(self, node: str, reply: Any) -> None:
        """Nothing was asked."""
