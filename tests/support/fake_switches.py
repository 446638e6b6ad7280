"""The controller's real OpenFlow side on loopback, and switches that say as little as they can."""

import socket
import struct
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace
from unittest import mock

from os_ken.base import app_manager
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.services.discovery.assumed import AssumedCabling
from sparemesh_controller.services.openflow.handler import SwitchHandler
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.services.openflow.transport import Transport

_HEADER = struct.Struct("!BBHI")


class FakeSwitch:
    """`priorities` are those of the flow mods that it has taken, in their order.

    It reads nothing while `awake` is clear, and `on_flow` is called before each flow mod.
    """

    def __init__(self, address, datapath_id, tls=None, name="", ports=(1, 2, 3)):
        self.priorities, self.echoes = [], 0
        self.refuses = self.ignores_barriers = False
        self.on_flow = lambda: None
        self.awake, self.closed = threading.Event(), threading.Event()
        self.awake.set()
        self._id, self._name, self._ports = datapath_id, name, ports
        self._writing = threading.Lock()
        self.socket = socket.create_connection(address)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=address[0])
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def say(self, kind, body=b"", xid=0):
        with self._writing:
            self.socket.sendall(_HEADER.pack(ofp.OFP_VERSION, kind, 8 + len(body), xid) + body)

    def report_port(self, number, *, is_live):
        self.say(
            ofp.OFPT_PORT_STATUS, struct.pack("!B7x", ofp.OFPPR_MODIFY) + _port(number, is_live)
        )

    def hang_up(self):
        with suppress(OSError):
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def close(self):
        self.hang_up()
        self.awake.set()
        self._thread.join()
        self.socket.close()

    def _run(self):
        with suppress(OSError, struct.error), self.socket.makefile("rb") as stream:
            self.say(ofp.OFPT_HELLO)
            while True:
                _, kind, length, xid = _HEADER.unpack(stream.read(8))
                body = stream.read(length - 8)
                self.awake.wait()
                self._answer(kind, xid, body)
        self.closed.set()

    def _answer(self, kind, xid, body):
        if kind == ofp.OFPT_FEATURES_REQUEST:
            self.say(ofp.OFPT_FEATURES_REPLY, struct.pack("!Q16x", self._id), xid)
        elif kind == ofp.OFPT_MULTIPART_REQUEST and body[1] == ofp.OFPMP_PORT_DESC:
            ports = [_port(number, True) for number in self._ports]
            local = _port(ofp.OFPP_LOCAL, False, self._name) if self._name else b""
            self.say(ofp.OFPT_MULTIPART_REPLY, body[:8] + b"".join(ports) + local, xid)
        elif kind == ofp.OFPT_ECHO_REQUEST:
            self.echoes += 1
            self.say(ofp.OFPT_ECHO_REPLY, body, xid)
        elif kind == ofp.OFPT_BARRIER_REQUEST and not self.ignores_barriers:
            self.say(ofp.OFPT_BARRIER_REPLY, xid=xid)
        elif kind == ofp.OFPT_FLOW_MOD:
            self.on_flow()
            if self.refuses:
                why = struct.pack("!HH", ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_TABLE_FULL)
                self.say(ofp.OFPT_ERROR, why + _HEADER.pack(4, kind, 8, xid), xid)
            else:
                self.priorities.append(int.from_bytes(body[22:24]))


def _port(number, is_live, name=""):
    state = ofp.OFPPS_LIVE if is_live else ofp.OFPPS_LINK_DOWN
    return struct.pack("!I12x16s4xI24x", number, name.encode(), state)


@contextmanager
def own_os_ken():
    """os-ken keeps its apps in globals, which are put back afterwards."""
    with (
        mock.patch.dict(app_manager.SERVICE_BRICKS, clear=True),
        mock.patch.object(app_manager.AppManager, "_instance", None),
    ):
        manager = app_manager.AppManager.get_instance()
        manager.instantiate(OFPHandler)
        ofproto_protocol.set_app_supported_versions([ofp.OFP_VERSION])
        yield manager


@contextmanager
def openflow_side(writer, wiring, *, sessions=None, prober=None, tls=None):
    with ExitStack() as stack:
        manager = stack.enter_context(own_os_ken())
        listening = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        address, listener = listening.getsockname(), stack.enter_context(closing(Transport()))
        listener.listen(listening, tls)
        sessions = sessions or SwitchSessions()
        SwitchHandler(writer.tell, sessions, prober or AssumedCabling(wiring)).attach(listener)

        def plug(datapath_id, **options):
            switch = FakeSwitch(address, datapath_id, **options)
            stack.callback(switch.close)
            return switch

        yield SimpleNamespace(
            sessions=sessions, listener=listener, address=address, plug=plug, manager=manager
        )
