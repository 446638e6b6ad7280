"""One thread that reads every switch, and feeds os-ken's parser and handlers.

os-ken's own transport runs two threads for each switch. They contend for the interpreter lock at
every barrier, its listener cannot report a port that is taken, and its idle sender keeps a
hang-up from being noticed.
"""

import logging
import selectors
import socket
import threading
from contextlib import suppress
from typing import Any

from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.ofproto import ofproto_parser
from os_ken.ofproto.ofproto_common import OFP_HEADER_SIZE

_log = logging.getLogger(__name__)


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

    def read(self) -> None:
        """Handle the whole messages that have arrived. Raises `EOFError` after the last."""
        if not (received := self.socket.recv(2**16)):
            raise EOFError
        self._unread += received
        while len(self._unread) >= OFP_HEADER_SIZE:
            version, kind, length, xid = ofproto_parser.header(self._unread)
            if length < OFP_HEADER_SIZE:
                raise ValueError("it does not speak OpenFlow")
            if len(self._unread) < length:
                return
            message = ofproto_parser.msg(self, version, kind, length, xid, self._unread[:length])
            del self._unread[:length]
            if message:
                self._dispatch(ofp_event.ofp_msg_to_ev(message))

    def _dispatch(self, event: Any) -> None:
        self.ofp_brick.send_event_to_observers(event, self.state)
        for handle in list(self.ofp_brick.get_handlers(event, self.state)):
            handle(event)


def read_switches(listener: socket.socket) -> None:
    selector = selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    while True:
        for key, _ in selector.select():
            if key.data is None:
                with suppress(OSError):
                    datapath = _accept(listener)
                    selector.register(datapath.socket, selectors.EVENT_READ, datapath)
            elif not _keeps_talking(key.data):
                selector.unregister(key.fileobj)
                key.data.close()
                key.data.socket.close()


def _accept(listener: socket.socket) -> _Datapath:
    accepted, address = listener.accept()
    datapath = _Datapath(_Socket(fileno=accepted.detach()), address)
    datapath.send_msg(datapath.ofproto_parser.OFPHello(datapath))
    return datapath


def _keeps_talking(datapath: _Datapath) -> bool:
    try:
        datapath.read()
    except (EOFError, OSError):
        return False
    except Exception as error:  # Whatever one peer sends, the others must still be read.
        _log.warning("Dropping the switch at %s: %r", datapath.address, error)
        return False
    return True
