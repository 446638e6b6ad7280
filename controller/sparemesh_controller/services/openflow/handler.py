"""What switches say, passed on as it is read. A handler that waited would stall every switch."""

import logging
from typing import Any

from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh_controller.rules.values import OWN_XIDS
from sparemesh_controller.services.discovery.survey import Survey, bridge_of
from sparemesh_controller.services.openflow.decoding import is_live
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.services.openflow.switch_session import SwitchSession, Tell
from sparemesh_controller.services.openflow.transport import NO_ANSWER, PATIENCE_TICKS, Transport

_log = logging.getLogger(__name__)
# By then it is not just waiting for the switch that it replaces to be forgotten.
_WARNING_TICK = 20


class SwitchHandler:
    """Gives each switch that is a node its session. The others wait, and may become one."""

    def __init__(self, tell: Tell, sessions: SwitchSessions, survey: Survey) -> None:
        self._tell, self._sessions, self._survey = tell, sessions, survey
        self._by_id: dict[int, SwitchSession] = {}
        self._unused: dict[Any, int] = {}
        self._duplicates: set[Any] = set()

    def attach(self, transport: Transport) -> None:
        with transport.lock:
            hooks = transport.hooks
            hooks.on_state, hooks.on_message = self._on_state, self._on_message
            hooks.on_flows, hooks.on_tick = self._on_flows, self._on_tick
            hooks.on_disturbed = self._on_disturbed
            for datapath in transport.datapaths:
                self._on_state(datapath)

    def _on_state(self, datapath: Any) -> None:
        leadership = self._sessions.leadership
        if datapath.state == DEAD_DISPATCHER:
            self._unused.pop(datapath, None)
            self._duplicates.discard(datapath)
            if session := self._session(datapath):
                self._end(
                    session, NO_ANSWER if datapath.silence > PATIENCE_TICKS else "was disconnected"
                )
        elif datapath.state == MAIN_DISPATCHER and leadership:
            # A leader uses a switch only as its master, which demotes any leader before it.
            role = parser.OFPRoleRequest(datapath, ofp.OFPCR_ROLE_MASTER, leadership.generation)
            datapath.send_own(role)
        elif datapath.state == MAIN_DISPATCHER:
            self._adopt(datapath)

    def _on_message(self, message: Any) -> None:
        session, is_ours = self._session(message.datapath), message.xid in OWN_XIDS
        if session and is_ours:
            self._on_reply(session, message)
        elif session:
            self._on_news(session, message)
        elif is_ours and isinstance(message, parser.OFPRoleReply):
            self._adopt(message.datapath)
        elif is_ours and getattr(message, "type", None) == ofp.OFPET_ROLE_REQUEST_FAILED:
            _log.error("Switch %016x has had a master of a later generation", message.datapath.id)

    def _on_reply(self, session: SwitchSession, reply: Any) -> None:
        match reply:
            case parser.OFPBarrierReply():
                session.on_barrier(reply.xid)
            case parser.OFPErrorMsg():
                session.on_error(reply)
            case parser.OFPGroupDescStatsReply() | parser.OFPMeterConfigStatsReply():
                session.on_entries(reply.xid, reply.body)
        self._survey.on_reply(session.switch, reply)

    def _on_news(self, session: SwitchSession, news: Any) -> None:
        if isinstance(news, parser.OFPPacketIn):
            arrival = session.switch, news.match["in_port"], bytes(news.data)
            self._sessions.on_frame(*arrival)
            self._survey.on_frame(*arrival)
        elif isinstance(news, parser.OFPPortStatus):
            is_gone = news.reason == ofp.OFPPR_DELETE
            port, live = news.desc.port_no, not is_gone and is_live(news.desc)
            session.on_port(port, is_live=live)
            self._survey.on_port(session.switch, port, is_live=live, is_gone=is_gone)

    def _on_flows(self, datapath: Any, xid: int, message: bytes) -> None:
        if session := self._session(datapath):
            session.on_entries(xid, [message])

    def _on_disturbed(self, datapath: Any) -> None:
        if session := self._session(datapath):
            self._tell(lambda upkeep: upkeep.check_switch(session.switch))

    def _on_tick(self) -> None:
        self._sessions.on_tick()
        for datapath in list(self._unused):
            self._adopt(datapath)
        unused = [(each, self._holder(each)) for each in self._unused]
        self._survey.set_unused(unused)
        for datapath, holder in unused:
            self._unused[datapath] += 1
            if self._unused[datapath] == _WARNING_TICK:
                why = (
                    f"has the id of {bridge_of(holder)}" if holder else "is no node of this network"
                )
                _log.warning(
                    "Ignoring switch %s (%016x), which %s", bridge_of(datapath), datapath.id, why
                )

    def _adopt(self, datapath: Any) -> None:
        holder = self._holder(datapath)
        if holder and _identity(holder) != _identity(datapath):
            self._duplicates.add(datapath)
            self._unused.setdefault(datapath, 0)
            return
        if holder:
            self._end(self._by_id[datapath.id], "connected anew")
        switch = self._survey.meet(datapath, may_be_renamed=datapath not in self._duplicates)
        if switch is None:
            self._unused.setdefault(datapath, 0)
            return
        self._unused.pop(datapath, None)
        session = SwitchSession(switch, datapath, self._tell)
        self._by_id[datapath.id] = self._sessions.by_switch[switch] = session
        session.report_connected()
        for port, live in session.ports.items():
            self._survey.on_port(switch, port, is_live=live)

    def _end(self, session: SwitchSession, why: str) -> None:
        del self._by_id[session.datapath.id], self._sessions.by_switch[session.switch]
        session.report_lost()
        session.close(why)
        self._survey.on_lost(session.switch)

    def _holder(self, datapath: Any) -> Any:
        session = self._by_id.get(datapath.id)
        return session.datapath if session else None

    def _session(self, datapath: Any) -> SwitchSession | None:
        session = self._by_id.get(datapath.id)
        return session if session and session.datapath is datapath else None


def _identity(datapath: Any) -> tuple[str, str]:
    """What tells a switch that has dialled again from another with the same datapath id."""
    local = datapath.ports.get(ofp.OFPP_LOCAL)
    return bridge_of(datapath), local.hw_addr if local else ""
