"""One thread that reads every switch, and feeds os-ken's parser and handlers.

os-ken's own transport runs two threads for each switch. They contend for the interpreter lock at
every barrier, its listener cannot report a port that is taken, and its idle sender keeps a
hang-up from being noticed.
"""

import logging
import selectors
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.ofproto import ofproto_parser
from os_ken.ofproto.ofproto_common import OFP_HEADER_SIZE

from sparemesh_controller.services.openflow.flow_stats import is_flow_reply

_log = logging.getLogger(__name__)
_HANDSHAKE_SECONDS = 5.0
# More than a TLS record, so that none is left half read where the selector cannot see it.
_READ_BYTES = 2**16

OnFlows = Callable[[Any, int, bytes], None]


class _Socket(socket.socket):
    def setsockopt(self, *option: Any) -> None:
        """Skip the TCP option that os-ken sets on every socket, where there is no TCP."""
        if self.family != socket.AF_UNIX:
            super().setsockopt(*option)


class _Datapath(Datapath):  # type: ignore[misc]
    def __init__(self, connection: socket.socket, address: object) -> None:
        self._sending = threading.Lock()
        self._unread = bytearray()
        super().__init__(connection, address)

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        with self._sending:
            self.socket.sendall(buf)
        if close_socket:
            self._close_write()
        return True

    def read(self, on_flows: OnFlows) -> None:
        """Handle the whole messages that have arrived. Raises `EOFError` after the last."""
        self._unread += self._receive()
        while len(self._unread) >= OFP_HEADER_SIZE:
            version, kind, length, xid = ofproto_parser.header(self._unread[:OFP_HEADER_SIZE])
            if length < OFP_HEADER_SIZE:
                raise ValueError("it does not speak OpenFlow")
            if len(self._unread) < length:
                return
            data = bytes(self._unread[:length])
            del self._unread[:length]
            if is_flow_reply(kind, data):
                on_flows(self, xid, data)
            elif message := ofproto_parser.msg(self, version, kind, length, xid, bytearray(data)):
                self._dispatch(ofp_event.ofp_msg_to_ev(message))

    def _receive(self) -> bytes:
        if not isinstance(self.socket, ssl.SSLSocket):
            return _not_the_end(self.socket.recv(_READ_BYTES))
        with self._sending:  # One TLS session cannot be read and written at once.
            return _not_the_end(self.socket.recv(_READ_BYTES))

    def _dispatch(self, event: Any) -> None:
        self.ofp_brick.send_event_to_observers(event, self.state)
        for handle in list(self.ofp_brick.get_handlers(event, self.state)):
            handle(event)


class SwitchListener:
    """Accepts and reads switches from now on. No message is handled while `lock` is held."""

    def __init__(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        self.lock = threading.Lock()
        self.datapaths: set[_Datapath] = set()
        self.on_flows: OnFlows = lambda *_: None
        self._listener, self._tls = listener, tls
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        threading.Thread(target=self._run, name="openflow", daemon=True).start()

    def _run(self) -> None:
        while True:
            for key, _ in self._selector.select():
                if key.data is not None:
                    self._read(key.data)
                    continue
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
                datapath = _Datapath(connection, address)
                datapath.send_msg(datapath.ofproto_parser.OFPHello(datapath))
                self.datapaths.add(datapath)
                self._selector.register(connection, selectors.EVENT_READ, datapath)
        except OSError as error:
            _log.warning("Turning away the switch at %s: %s", address, error)
            connection.close()

    def _read(self, datapath: _Datapath) -> None:
        with self.lock:
            try:
                datapath.read(self.on_flows)
            except Exception as error:  # Whatever one peer sends, the others must still be read.
                if not isinstance(error, EOFError | OSError):
                    _log.warning("Dropping the switch at %s: %r", datapath.address, error)
                self._selector.unregister(datapath.socket)
                self.datapaths.remove(datapath)
                datapath.close()
                datapath.socket.close()


def _not_the_end(received: bytes) -> bytes:
    if not received:
        raise EOFError
    return received
