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
from contextlib import suppress
from typing import Any

from os_ken.base.app_manager import lookup_service_brick
from os_ken.controller import ofp_event

from sparemesh_controller.services.openflow.datapath import Hooks, SharedDatapath
from sparemesh_controller.services.openflow.relays import Relays
from sparemesh_controller.services.supervision import start_thread

_log = logging.getLogger(__name__)
TICK_SECONDS = 0.1
PATIENCE_TICKS = 50
NO_ANSWER = f"did not answer within {PATIENCE_TICKS * TICK_SECONDS:g} s"
_TICKS_BETWEEN_ECHOES = 10
_HANDSHAKE_SECONDS = 5.0


class _Socket(socket.socket):
    def setsockopt(self, *option: Any) -> None:
        """Skip the TCP option that os-ken sets on every socket, where there is no TCP."""
        if self.family != socket.AF_UNIX:
            super().setsockopt(*option)


class Transport:
    """Reads switches until it is closed. It pauses while `lock` is held."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.datapaths: set[SharedDatapath] = set()
        self.hooks, self.relays = Hooks(), Relays()
        self._ticks = 0
        self._is_open = True
        self._selector = selectors.DefaultSelector()
        self.hooks.reader = self._reader = start_thread("OpenFlow", self._run)

    def listen(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, lambda: self._accept(listener, tls))

    def serve(self, connection: socket.socket, address: object) -> None:
        """Take a switch that os-ken's own listener has accepted, and return when it has gone."""
        self._take(connection, address).has_ended.wait()

    def close(self) -> None:
        self._is_open = False
        self._reader.join()

    def _run(self) -> None:
        tick_at = 0.0
        while self._is_open:
            for key, events in self._selector.select(tick_at - time.monotonic()):
                if isinstance(key.data, SharedDatapath):
                    self._read(key.data, events)
                else:
                    key.data()
            if time.monotonic() >= tick_at:
                self._tick()
                tick_at = time.monotonic() + TICK_SECONDS
        with self.lock:
            for datapath in list(self.datapaths):
                self._drop(datapath)
            self._selector.close()

    def _accept(self, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        with suppress(OSError):
            # On a thread of its own, since a TLS handshake waits for the other end.
            caller = *listener.accept(), tls
            threading.Thread(target=self._answer, args=caller, daemon=True).start()

    def _answer(self, accepted: socket.socket, address: object, tls: ssl.SSLContext | None) -> None:
        connection: socket.socket = _Socket(fileno=accepted.detach())
        try:
            connection.settimeout(_HANDSHAKE_SECONDS)
            if tls:
                connection = tls.wrap_socket(connection, server_side=True)
            self._take(connection, address)
        except (OSError, ValueError) as error:
            _log.warning("Turning away the switch at %s: %s", address, error)
            connection.close()

    def _take(self, connection: socket.socket, address: object) -> SharedDatapath:
        lookup_service_brick(ofp_event.NAME).send_event = self.relays.send
        with self.lock:
            datapath = SharedDatapath(connection, address, self._selector, self.hooks)
            self.datapaths.add(datapath)
            # Mininet tries the port with telnet, and crashes if a random xid is not UTF-8.
            datapath.send_own(datapath.ofproto_parser.OFPHello(datapath))
        return datapath

    def _read(self, datapath: SharedDatapath, events: int) -> None:
        with self.lock:
            try:
                if events & selectors.EVENT_WRITE:
                    datapath.flush()
                if events & selectors.EVENT_READ:
                    datapath.read()
            except Exception as error:  # Whatever one peer sends, the others must still be read.
                if not isinstance(error, EOFError | OSError):
                    _log.warning("Dropping the switch at %s: %r", datapath.address, error)
                self._drop(datapath)

    def _tick(self) -> None:
        with self.lock:
            self._ticks += 1
            self.hooks.on_tick()
            for datapath in list(self.datapaths):
                datapath.silence += 1
                if datapath.silence > PATIENCE_TICKS:
                    _log.warning("Dropping the switch at %s: it %s", datapath.address, NO_ANSWER)
                    self._drop(datapath)
                elif self._ticks % _TICKS_BETWEEN_ECHOES == 0:
                    # To all at once, which costs a lab's one daemon one turn of its loop.
                    datapath.echo()

    def _drop(self, datapath: SharedDatapath) -> None:
        self.datapaths.remove(datapath)
        datapath.end()
