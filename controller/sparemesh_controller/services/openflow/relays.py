"""Passing events to other apps without waiting. os-ken makes a sender wait for a slow app."""

import logging
import queue
import threading
from typing import Any

from os_ken.base.app_manager import lookup_service_brick
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER

_log = logging.getLogger(__name__)
_MOST_PACKETS_BEHIND, _MOST_EVENTS_BEHIND = 10_000, 100_000


class Relays:
    """While they are held, as in a standby, only the handshakes of live switches are kept."""

    def __init__(self) -> None:
        self._relays: dict[str, _Relay] = {}
        self._held: dict[Any, list[tuple[str, Any, Any]]] | None = None
        self._lock = threading.RLock()

    def hold(self) -> None:
        self._held = {}

    def release(self) -> None:
        with self._lock:
            held, self._held = self._held or {}, None
            for datapath, handshake in held.items():
                for each in () if datapath.state == DEAD_DISPATCHER else handshake:
                    self.send(*each)

    def send(self, name: str, event: Any, state: Any = None) -> None:
        """It stands in for `OSKenApp.send_event`."""
        with self._lock:
            if self._held is not None:
                _keep_of_handshake(self._held, name, event, state)
            elif app := lookup_service_brick(name):
                if name not in self._relays:
                    self._relays[name] = _Relay(app)
                self._relays[name].put(event, state)


class _Relay:
    def __init__(self, app: Any) -> None:
        self._app, self._is_dropping = app, False
        self._events: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._run, name=f"events for {app.name}", daemon=True).start()

    def put(self, event: Any, state: Any) -> None:
        is_packet, behind = isinstance(event, ofp_event.EventOFPPacketIn), self._events.qsize()
        if behind < (_MOST_PACKETS_BEHIND if is_packet else _MOST_EVENTS_BEHIND):
            self._events.put((event, state))
            self._is_dropping &= behind > 0
        elif not self._is_dropping:
            _log.warning("App %s is %d events behind, and misses some", self._app.name, behind)
            self._is_dropping = True

    def _run(self) -> None:
        while True:
            self._app.send_event(self._app.name, *self._events.get())


def _keep_of_handshake(
    held: dict[Any, list[tuple[str, Any, Any]]], name: str, event: Any, state: Any
) -> None:
    is_change = isinstance(event, ofp_event.EventOFPStateChange)
    datapath = getattr(getattr(event, "msg", event), "datapath", None)
    if datapath and (is_change or state != MAIN_DISPATCHER):
        for gone in [each for each in held if each.state == DEAD_DISPATCHER]:
            del held[gone]
        held.setdefault(datapath, []).append((name, event, state))
