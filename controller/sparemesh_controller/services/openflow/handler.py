"""The os-ken app. Its handlers only pass things on: one that waited would stall every switch."""

import logging
import socket
import ssl
from collections.abc import Callable
from typing import Any, TypeVar

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import handler, ofp_event
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh.model.wiring import Wiring
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.services.openflow.decoding import is_live
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.services.openflow.switch_session import SwitchSession
from sparemesh_controller.services.openflow.transport import NO_ANSWER, SwitchListener

_log = logging.getLogger(__name__)
_Handler = TypeVar("_Handler", bound=Callable[..., None])
_on: Callable[..., Callable[[_Handler], _Handler]] = handler.set_ev_cls
_MAIN, _DEAD = handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER


class SparemeshApp(OSKenApp):  # type: ignore[misc]
    """Joins the switches to the controller, which `writer` holds along with its ledgers."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(
        self, writer: Writer, sessions: SwitchSessions, wiring: Wiring, prober: Prober | None
    ) -> None:
        super().__init__()
        self.writer = writer
        self._prober, self._leadership = prober, sessions.leadership
        self._sessions = sessions.by_switch
        self._on_probe = sessions.on_frame
        self._switch_of = {
            site.datapath_id: node for node, site in wiring.items() if site.datapath_id
        }

    def _send_event(self, event: Any, state: Any) -> None:
        """Handle an event as it is read. os-ken's queue would only add a change of thread."""
        for handle in self.get_handlers(event, state):
            handle(event)

    @_on(ofp_event.EventOFPStateChange, [_MAIN, _DEAD])
    def on_state(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == _DEAD:
            if session := self._session(datapath):
                del self._sessions[session.switch]
                session.report_lost()
                session.close(NO_ANSWER if datapath.is_silent else "was disconnected")
                if self._prober:
                    self._prober.on_lost(session.switch)
        else:
            self.greet(datapath)

    def greet(self, datapath: Any) -> None:
        """A leader uses a switch only as its master, which demotes any leader before it."""
        if self._leadership:
            claim = parser.OFPRoleRequest(
                datapath, ofp.OFPCR_ROLE_MASTER, self._leadership.generation
            )
            datapath.send_msg(claim)
        else:
            self._adopt(datapath)

    @_on(ofp_event.EventOFPRoleReply, _MAIN)
    def on_role(self, event: Any) -> None:
        self._adopt(event.msg.datapath)

    def on_flows(self, datapath: Any, xid: int, message: bytes) -> None:
        if session := self._session(datapath):
            session.on_entries(xid, [message])

    def _adopt(self, datapath: Any) -> None:
        if (switch := self._identify(datapath)) is None:
            _log.warning("Ignoring switch %016x, which is no node of this network", datapath.id)
        else:
            if earlier := self._sessions.get(switch):
                earlier.close("connected anew")
            session = self._sessions[switch] = SwitchSession(switch, datapath, self.writer.tell)
            session.report_connected()
            for port, live in session.ports.items():
                if self._prober:
                    self._prober.on_port(switch, port, is_live=live)

    @_on(ofp_event.EventOFPPortStatus, _MAIN)
    def on_port_status(self, event: Any) -> None:
        message = event.msg
        if session := self._session(message.datapath):
            live = message.reason != ofp.OFPPR_DELETE and is_live(message.desc)
            session.on_port(message.desc.port_no, is_live=live)
            if self._prober:
                is_gone = message.reason == ofp.OFPPR_DELETE
                self._prober.on_port(
                    session.switch, message.desc.port_no, is_live=live, is_gone=is_gone
                )

    @_on(ofp_event.EventOFPPacketIn, _MAIN)
    def on_frame(self, event: Any) -> None:
        if session := self._session(event.msg.datapath):
            arrival = session.switch, event.msg.match["in_port"], bytes(event.msg.data)
            self._on_probe(*arrival)
            if self._prober:
                self._prober.on_frame(*arrival)

    @_on(
        [
            ofp_event.EventOFPGroupFeaturesStatsReply,
            ofp_event.EventOFPMeterFeaturesStatsReply,
            ofp_event.EventOFPErrorMsg,
        ],
        _MAIN,
    )
    def on_features(self, event: Any) -> None:
        if self._prober and (session := self._session(event.msg.datapath)):
            self._prober.on_features(session.switch, event.msg)

    @_on(ofp_event.EventOFPBarrierReply, _MAIN)
    def on_barrier(self, event: Any) -> None:
        if session := self._session(event.msg.datapath):
            session.on_barrier(event.msg.xid)

    @_on(ofp_event.EventOFPErrorMsg, _MAIN)
    def on_error(self, event: Any) -> None:
        if session := self._session(event.msg.datapath):
            session.on_error(event.msg)
        elif event.msg.type == ofp.OFPET_ROLE_REQUEST_FAILED:
            _log.error("Switch %016x has had a master of a later generation", event.msg.datapath.id)

    @_on(
        [
            ofp_event.EventOFPGroupDescStatsReply,
            ofp_event.EventOFPMeterConfigStatsReply,
        ],
        _MAIN,
    )
    def on_entries(self, event: Any) -> None:
        if session := self._session(event.msg.datapath):
            session.on_entries(event.msg.xid, event.msg.body)

    def _identify(self, datapath: Any) -> str | None:
        if self._prober and (node := self._prober.meet(datapath)):
            self._switch_of[datapath.id] = node
        return self._switch_of.get(datapath.id)

    def _session(self, datapath: Any) -> SwitchSession | None:
        session = self._sessions.get(self._switch_of.get(datapath.id, ""))
        return session if session and session.datapath is datapath else None


def listen_for_switches(listener: socket.socket, tls: ssl.SSLContext | None) -> SwitchListener:
    """Take switches' calls, and keep them waiting until there is an app."""
    AppManager.get_instance().instantiate(OFPHandler)  # Its handlers run as messages are read.
    ofproto_protocol.set_app_supported_versions(SparemeshApp.OFP_VERSIONS)
    return SwitchListener(listener, tls)


def serve_switches(
    switch_listener: SwitchListener,
    writer: Writer,
    sessions: SwitchSessions,
    wiring: Wiring,
    prober: Prober | None,
) -> None:
    """Run the app in the background, for as long as the process lives."""
    with switch_listener.lock:
        app = AppManager.get_instance().instantiate(SparemeshApp, writer, sessions, wiring, prober)
        switch_listener.on_flows, switch_listener.on_tick = app.on_flows, sessions.on_tick
        for datapath in switch_listener.datapaths:
            if datapath.state == _MAIN:
                app.greet(datapath)
