"""One switch's control channel, which Sparemesh shares with any other apps.

Each gets only its own replies, by their xids, and others do not see Sparemesh's probes.
"""

import selectors
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import os_ken.base.app_manager  # noqa: F401 (its imports run in a circle, which must start here)
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import HANDSHAKE_DISPATCHER
from os_ken.ofproto import ofproto_parser
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_common import OFP_HEADER_SIZE

from sparemesh_controller.rules.values import OWN_XIDS
from sparemesh_controller.services.openflow import shielding
from sparemesh_controller.services.openflow.flow_stats import is_flow_reply
from sparemesh_controller.switches.probes import is_own_frame

# More than a TLS record, so that none is left half read where the selector cannot see it.
_READ_BYTES = 2**16
_MOST_UNSENT_BYTES, _MOST_UNSENT_OF_OTHERS = 2**24, 2**16
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def _ignore(*_: object) -> None:
    pass


@dataclass
class Hooks:
    """Sparemesh's handlers. The `reader` thread calls all but `on_disturbed`."""

    reader: threading.Thread | None = None
    on_state: Callable[[Any], None] = _ignore
    on_message: Callable[[Any], None] = _ignore
    on_flows: Callable[[Any, int, bytes], None] = _ignore
    on_tick: Callable[[], None] = _ignore
    on_disturbed: Callable[[Any], None] = _ignore


class SharedDatapath(Datapath):  # type: ignore[misc]
    """Any thread may send. `silence` is the ticks since the switch's last whole message."""

    def __init__(
        self,
        connection: socket.socket,
        address: object,
        selector: selectors.BaseSelector,
        hooks: Hooks,
    ) -> None:
        self.silence = 0
        self.has_ended = threading.Event()
        self._selector, self._hooks = selector, hooks
        # Held for reading too, since one TLS session cannot be read and written at once.
        self._lock = threading.Condition()
        self._unread, self._unsent = bytearray(), bytearray()
        self._has_hung_up = False
        super().__init__(connection, address)
        connection.setblocking(False)
        selector.register(connection, selectors.EVENT_READ, self)

    def set_state(self, state: str) -> None:
        if state != self.state:
            super().set_state(state)
            self._hooks.on_state(self)

    def set_xid(self, msg: Any) -> int:
        with self._lock:
            self.xid: int = OWN_XIDS[-1] if self.xid + 1 in OWN_XIDS else self.xid
            return int(super().set_xid(msg))

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        """For other apps. One that sends faster than the switch reads is made to wait."""
        with self._lock:
            if threading.current_thread() is not self._hooks.reader:
                self._lock.wait_for(lambda: len(self._unsent) < _MOST_UNSENT_OF_OTHERS)
            self.write(shielding.sparing_ours(bytes(buf)))
            if close_socket:
                self.close()
        if shielding.deletes_ours(buf):
            self._hooks.on_disturbed(self)
        return not self._has_hung_up

    def send_own(self, message: Any, xid: int = OWN_XIDS.start) -> None:
        message.set_xid(xid)
        message.serialize()
        self.write(message.buf)

    def write(self, messages: bytes) -> None:
        """What the socket has no room for is sent later. A failure shows as a disconnection."""
        with self._lock:
            if not self._has_hung_up:
                self._unsent += messages
                self.flush()
            if len(self._unsent) > _MOST_UNSENT_BYTES:
                self.close()

    def flush(self) -> None:
        with self._lock:
            try:
                while self._unsent:
                    del self._unsent[: self.socket.send(self._unsent)]
            except _NOT_NOW:
                pass
            except OSError:
                self.close()
            self._lock.notify_all()
            if not self._has_hung_up:
                writing = selectors.EVENT_WRITE if self._unsent else 0
                self._selector.modify(self.socket, selectors.EVENT_READ | writing, self)

    def echo(self) -> None:
        if self.state != HANDSHAKE_DISPATCHER:
            self.send_own(parser.OFPEchoRequest(self))

    def close(self) -> None:
        """Hang up. The reader then comes to the end, and calls `end`."""
        with self._lock, suppress(OSError):
            self._has_hung_up = True
            self._unsent.clear()
            self._lock.notify_all()
            # An `SSLSocket`'s own method would have the rest read without decrypting it.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def end(self) -> None:
        with self._lock:
            self.close()
            self._selector.unregister(self.socket)
            self.socket.close()
        self.is_active = False
        super().close()
        self.has_ended.set()

    def read(self) -> None:
        """Handle the whole messages that have arrived. Raises `EOFError` after the last."""
        with self._lock, suppress(*_NOT_NOW):
            self._unread += _not_the_end(self.socket.recv(_READ_BYTES))
        while len(self._unread) >= OFP_HEADER_SIZE:
            version, kind, length, xid = ofproto_parser.header(self._unread[:OFP_HEADER_SIZE])
            if length < OFP_HEADER_SIZE:
                raise ValueError("it does not speak OpenFlow")
            if len(self._unread) < length:
                return
            data = bytes(self._unread[:length])
            del self._unread[:length]
            self.silence = 0
            if xid in OWN_XIDS and is_flow_reply(kind, data):
                self._hooks.on_flows(self, xid, data)
            elif message := ofproto_parser.msg(self, version, kind, length, xid, bytearray(data)):
                self._dispatch(message)

    def _dispatch(self, message: Any) -> None:
        self._hooks.on_message(message)
        event = ofp_event.ofp_msg_to_ev(message)
        if isinstance(message, parser.OFPSwitchFeatures):
            self.id = message.datapath_id  # os-ken sets it only once other threads have the event.
        if not _is_only_ours(message):
            self.ofp_brick.send_event_to_observers(event, self.state)
        for handle in list(self.ofp_brick.get_handlers(event, self.state)):
            handle(event)


def _is_only_ours(message: Any) -> bool:
    if isinstance(message, parser.OFPPacketIn):
        return is_own_frame(bytes(message.data[:12]))
    return message.xid in OWN_XIDS


def _not_the_end(received: bytes) -> bytes:
    if not received:
        raise EOFError
    return received
