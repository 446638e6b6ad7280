"""The real discovery and controller on modelled cables and hosts, a tick at a time."""

from collections import deque
from types import SimpleNamespace

from os_ken.lib.packet import arp, ethernet, packet
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sparemesh import Network
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connection
from sparemesh_controller.rules.discovery import OWN_MAC, mirror_mac
from sparemesh_controller.services.discovery.keeper import Keeper
from sparemesh_controller.services.discovery.observer import Observer
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.settings import host_range_of
from sparemesh_controller.state.cabling import Cabling
from tests.support.switch_model import SwitchModel

PORTS = range(1, 7)


def arp_frame(mac, address, target, to="ff:ff:ff:ff:ff:ff"):
    opcode = arp.ARP_REPLY if to == OWN_MAC else arp.ARP_REQUEST
    layers = [ethernet.ethernet(to, mac, 0x0806), arp.arp_ip(opcode, mac, address, to, target)]
    built = packet.Packet(protocols=layers)
    built.serialize()
    return bytes(built.data)


class Cabled:
    """Ends are spelt like "A1". A switch in `forwarding` has its rules, connected or not."""

    def __init__(self, store, connect_all=None, given=None):
        self.now, self.cables, self.hosts, self.heard = 0.0, {}, {}, []
        self.forwarding, self.stalled = set(), set()
        self._frames, self._jobs = deque(), deque()
        self.cabling = cabling = Cabling(given, store.cabling())
        self.switches = SwitchModel(Network(nodes=[{"id": "none"}], links=[]))
        self.switches.connected = lambda: list(self.prober.connected)
        self.controller = Controller(
            cabling.network(), store, self.switches, self._clock, 0.5, bool, cabling.wiring()
        )
        self.prober = Prober(Observer(cabling, host_range_of("10.0.0.0/28")), self._clock)
        writer = SimpleNamespace(submit=self._jobs.append, tell=lambda news: news(None))
        self.keeper = Keeper(self.controller, writer, self.prober, connect_all)

    def build(self, cables, **hosts):
        """Each switch's datapath id is its place among the names."""
        pairs = [(each[:2], each[2:]) for each in cables.split()]
        self.cables = dict(pairs) | {other: one for one, other in pairs}
        self.hosts = {}
        for end, number in hosts.items():
            self.plug_host(end, number)
        names = sorted({end[0] for end in (*self.cables, *self.hosts)})
        for number, name in enumerate(names, 1):
            self.start(name, number)
        self.wait(3)

    def plug_host(self, end, number, mac=None):
        self.hosts[end] = f"10.0.0.{number}", mac or f"02:00:00:00:00:{number:02x}"

    def start(self, name, number):
        ports = dict.fromkeys(PORTS) | {ofp.OFPP_LOCAL: SimpleNamespace(name=name.encode())}
        datapath = SimpleNamespace(id=number, ports=ports, ofproto=ofp, ofproto_parser=parser)
        datapath.send_own = lambda message, xid=0: self._frames.append((name, message, xid))
        while not (node := self.prober.meet(datapath, may_be_renamed=True)):
            self.wait(0.25)
        assert node == name
        self.forwarding.add(name)
        self.controller.upkeep.switch_connected(name, dict.fromkeys(PORTS, True))
        for port in PORTS:
            self.prober.on_port(name, port, is_live=True)

    def disconnect(self, name):
        self.controller.upkeep.switch_lost(name)
        self.prober.on_lost(name)

    def stop(self, *names):
        for name in names:
            self.disconnect(name)
            self.forwarding.remove(name)
            self.switches.tables.pop(name, None)

    def set_port(self, end, *, is_live):
        self.controller.upkeep.ports_changed(end[0], {int(end[1]): is_live})
        self.prober.on_port(end[0], int(end[1]), is_live=is_live)

    def ask_for(self, end, number):
        address, mac = self.hosts[end]
        self._arrive(end, arp_frame(mac, address, f"10.0.0.{number}"))

    def wait(self, seconds):
        for _ in range(round(seconds / 0.25)):
            self.now += 0.25
            self.prober.tick()
            while self._jobs:
                self._jobs.popleft()(self.controller)
            for _ in range(2):  # The probes, and those that their answers cause.
                frames, self._frames = self._frames, deque()
                for each in frames:
                    self._frames.append(each) if each[0] in self.stalled else self._handle(*each)

    def view(self, name):
        return live_connection(self.controller, self.controller.circuit(name))

    def found(self):
        """The last number of each address that is not gone, with each node's own first."""
        return {
            node: [int(each.split(".")[-1]) for each in site.hosts if each not in site.gone]
            for node, site in self.controller.wiring.items()
        }

    def links(self):
        return sorted(self.controller.topology.index.links)

    def findings(self):
        return [each.code for each in self.prober.findings()]

    def _clock(self):
        return self.now

    def _handle(self, name, message, xid):
        if name not in self.prober.connected:
            return
        if isinstance(message, parser.OFPBarrierRequest):
            self.prober.on_reply(name, SimpleNamespace(xid=xid))
        for action in getattr(message, "actions", ()):
            self._send(f"{name}{action.port}", message.data)

    def _send(self, end, frame):
        if far := self.cables.get(end):
            if far[0] in self.forwarding:
                self._arrive(end if frame[:6].hex(":") == mirror_mac(far[0]) else far, frame)
        elif end in self.hosts and frame[12:14] == b"\x08\x06":
            said, (address, mac) = arp.arp.parser(frame[14:])[0], self.hosts[end]
            if said.src_mac != OWN_MAC:
                self.heard.append((end, said.src_ip, said.src_mac))
            elif said.dst_ip == address:
                self._arrive(end, arp_frame(mac, address, said.src_ip, OWN_MAC))

    def _arrive(self, end, frame):
        if end[0] in self.prober.connected:
            self.prober.on_frame(end[0], int(end[1]), frame)
