"""One thread that reads every switch, and feeds os-ken's parser and handlers.

os-ken's own transport runs two threads for each switch. They contend for the interpreter lock at
every barrier, its listener cannot report a port that is taken, and its idle sender keeps a
hang-up from being noticed.

No socket ever blocks. Time-outs are counted in this thread's *ticks*, and a late tick is still only
one. So the time in which the controller was frozen or busy is not held against any switch.
"""

import logging
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import os_ken.base.app_manager  # noqa: F401 (its imports run in a circle, which must start here)
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import HANDSHAKE_DISPATCHER
from os_ken.ofproto import ofproto_parser
from os_ken.ofproto.ofproto_common import OFP_HEADER_SIZE

from sparemesh_controller.services.openflow.flow_stats import is_flow_reply
from sparemesh_controller.services.supervision import start_thread

_log = logging.getLogger(__name__)
TICK_SECONDS = 0.1
PATIENCE_TICKS = 50
NO_ANSWER = f"did not answer within {PATIENCE_TICKS * TICK_SECONDS:g} s"
_TICKS_BETWEEN_ECHOES = 10
_HANDSHAKE_SECONDS = 5.0
# More than a TLS record, so that none is left half read where the selector cannot see it.
_READ_BYTES = 2**16
_MOST_UNSENT_BYTES = 2**24
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)

OnFlows = Callable[[Any, int, bytes], None]


class _Socket(socket.socket):
    def setsockopt(self, *option: Any) -> None:
        """Skip the TCP option that os-ken sets on every socket, where there is no TCP."""
        if self.family != socket.AF_UNIX:
            super().setsockopt(*option)


class _Datapath(Datapath):  # type: ignore[misc]
    """Any thread may send. `silence` is the ticks since the switch's last whole message."""

    def __init__(
        self, connection: socket.socket, address: object, selector: selectors.BaseSelector
    ) -> None:
        self.silence = 0
        self._selector = selector
        # Held for reading too, since one TLS session cannot be read and written at once.
        self._lock = threading.RLock()
        self._unread, self._unsent = bytearray(), bytearray()
        self._has_hung_up = False
        super().__init__(connection, address)
        connection.setblocking(False)
        selector.register(connection, selectors.EVENT_READ, self)

    @property
    def is_silent(self) -> bool:
        return self.silence > PATIENCE_TICKS

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        """What the socket has no room for is sent later. A failure shows as a disconnection."""
        with self._lock:
            if not self._has_hung_up:
                self._unsent += buf
                self.flush()
            if close_socket or len(self._unsent) > _MOST_UNSENT_BYTES:
                self.hang_up()
            return not self._has_hung_up

    def flush(self) -> None:
        with self._lock:
            try:
                while self._unsent:
                    del self._unsent[: self.socket.send(self._unsent)]
            except _NOT_NOW:
                pass
            except OSError:
                self.hang_up()
            if not self._has_hung_up:
                writing = selectors.EVENT_WRITE if self._unsent else 0
                self._selector.modify(self.socket, selectors.EVENT_READ | writing, self)

    def echo(self) -> None:
        if self.state != HANDSHAKE_DISPATCHER:
            self.send_msg(self.ofproto_parser.OFPEchoRequest(self))

    def hang_up(self) -> None:
        """The reader then comes to the end, and tells the app."""
        with self._lock, suppress(OSError):
            self._has_hung_up = True
            self._unsent.clear()
            # An `SSLSocket`'s own method would have the rest read without decrypting it.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def close(self) -> None:
        with self._lock:
            self.hang_up()
            self._selector.unregister(self.socket)
            self.socket.close()
        super().close()

    def read(self, on_flows: OnFlows) -> None:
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
            if is_flow_reply(kind, data):
                on_flows(self, xid, data)
            elif message := ofproto_parser.msg(self, version, kind, length, xid, bytearray(data)):
                self._dispatch(ofp_event.ofp_msg_to_ev(message))

    def _dispatch(self, event: Any) -> None:
        self.ofp_brick.send_event_to_observers(event, self.state)
        for handle in list(self.ofp_brick.get_handlers(event, self.state)):
            handle(event)


class SwitchListener:
    """Accepts and reads switches until `listener` is closed. It pauses while `lock` is held."""

    def __init__(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        self.lock = threading.Lock()
        self.datapaths: set[_Datapath] = set()
        self.on_flows: OnFlows = lambda *_: None
        self.on_tick: Callable[[], None] = lambda: None
        self._listener, self._tls = listener, tls
        self._ticks = 0
        self._selector = selectors.DefaultSelector()
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)
        self.thread = start_thread("OpenFlow", self._run)

    def _run(self) -> None:
        tick_at = 0.0
        while self._listener.fileno() >= 0:
            for key, events in self._selector.select(tick_at - time.monotonic()):
                if key.data is None:
                    self._accept()
                else:
                    self._serve(key.data, events)
            if time.monotonic() >= tick_at:
                self._tick()
                tick_at = time.monotonic() + TICK_SECONDS
        with self.lock:
            for datapath in list(self.datapaths):
                self._drop(datapath)
            self._selector.close()

    def _accept(self) -> None:
        with suppress(OSError):
            # On a thread of its own, since a TLS handshake waits for the other end.
            caller = self._listener.accept()
            threading.Thread(target=self._answer, args=caller, daemon=True).start()

    def _answer(self, accepted: socket.socket, address: object) -> None:
        connection: socket.socket = _Socket(fileno=accepted.detach())
        try:
            connection.settimeout(_HANDSHAKE_SECONDS)
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with self.lock:
                datapath = _Datapath(connection, address, self._selector)
                self.datapaths.add(datapath)
                datapath.send_msg(datapath.ofproto_parser.OFPHello(datapath))
        except (OSError, ValueError) as error:
            _log.warning("Turning away the switch at %s: %s", address, error)
            connection.close()

    def _serve(self, datapath: _Datapath, events: int) -> None:
        with self.lock:
            try:
                if events & selectors.EVENT_WRITE:
                    datapath.flush()
                if events & selectors.EVENT_READ:
                    datapath.read(self.on_flows)
            except Exception as error:  # Whatever one peer sends, the others must still be read.
                if not isinstance(error, EOFError | OSError):
                    _log.warning("Dropping the switch at %s: %r", datapath.address, error)
                self._drop(datapath)

    def _tick(self) -> None:
        with self.lock:
            self._ticks += 1
            self.on_tick()
            for datapath in list(self.datapaths):
                datapath.silence += 1
                if datapath.is_silent:
                    _log.warning("Dropping the switch at %s: it %s", datapath.address, NO_ANSWER)
                    self._drop(datapath)
                elif self._ticks % _TICKS_BETWEEN_ECHOES == 0:
                    # To all at once, which costs a lab's one daemon one turn of its loop.
                    datapath.echo()

    def _drop(self, datapath: _Datapath) -> None:
        self.datapaths.remove(datapath)
        datapath.close()


def _not_the_end(received: bytes) -> bytes:
    if not received:
        raise EOFError
    return received
