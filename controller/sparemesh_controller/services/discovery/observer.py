"""What to probe at each tick, and what the frames that come back mean. No I/O and no clock."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from ipaddress import IPv4Network, ip_address
from typing import NamedTuple

from sparemesh.model.wiring import UNPLUGGED
from sparemesh_api.cabling import Finding
from sparemesh_controller.services.discovery import frames
from sparemesh_controller.services.discovery.frames import LinkProbe, Word
from sparemesh_controller.services.discovery.resolver import Pair, Question, Resolver
from sparemesh_controller.state.cabling import Cabling, End
from sparemesh_controller.state.hosts import Place
from sparemesh_controller.state.link_watch import LinkWatch

# Counted from when a port comes up. Hosts are sought only once LLDP has had its chance.
_LINK_TICKS, _SWEEP_TICKS, _SETTLED_TICK = (1, 2, 4), (3, 8, 24), 8
_TICKS_BETWEEN_LINK_PROBES, _TICKS_BETWEEN_SWEEPS = 12, 80
_MIRROR_PROBES_A_TICK = 4
# A full tagged frame, inside another header and three labels.
_LARGEST_FRAME = 18 + 1500 + 14 + 3 * 4


class Out(NamedTuple):
    node: str
    ports: list[int]
    frames: list[bytes]


@dataclass
class _Port:
    """A live port. `largest` is the largest of its probes that has arrived."""

    age: int = 0
    since_sweep: int = 0
    largest: int = 0


class Observer:
    """`carried`, if set, has the pairs of addresses that need wait no longer for a connection."""

    def __init__(self, cabling: Cabling, host_range: IPv4Network) -> None:
        self.cabling, self.links, self.resolver = cabling, LinkWatch(), Resolver()
        self.carried: Set[Pair] | None = None
        self.flooding: set[str] = set()
        self._sweep = [frames.host_probe(str(each)) for each in host_range.hosts()]
        self._ports: dict[str, dict[int, _Port]] = {}

    @property
    def is_settled(self) -> bool:
        ports = [port for ports in self._ports.values() for port in ports.values()]
        return bool(self._ports) and all(port.age >= _SETTLED_TICK for port in ports)

    def meet(self, node: str, ports: Set[int]) -> None:
        self._ports[node] = {}
        self.flooding.discard(node)
        for end in self.cabling.trunks(node):
            if end.port not in ports:
                self.cabling.lose_port(end)

    def lose(self, node: str) -> None:
        del self._ports[node]

    def on_port(self, end: End, *, is_live: bool, is_gone: bool) -> None:
        ports = self._ports[end.node]
        if is_live != (end.port in ports):
            self.cabling.hosts.doubt(*end)
        if not is_live or end.port >= UNPLUGGED:
            ports.pop(end.port, None)
        elif end.port not in ports:
            ports[end.port] = _Port()
            self.links.doubt(self.cabling.link_at(end) or "")
        if is_gone:
            self.cabling.lose_port(end)

    def on_frame(self, here: End, said: LinkProbe | Word, now: float) -> list[Out]:
        if not (port := self._port(here)):
            return []
        if isinstance(said, LinkProbe):
            self._on_link_probe(here, said)
            return []
        if said.is_answer and self.cabling.link_at(here) in self.links.silent:
            self.cabling.lose_port(here)
        if self.cabling.is_trunk(here):
            return []
        if said.sends_to and here.port in self.cabling.hosts.occupied_ports(here.node):
            return []  # Behind a router, every address of the world would seem to be here.
        return [*self._on_word(here, port, said, now), *self.answers(now)]

    def tick(self, ticking: Set[str], in_step: Set[str]) -> Iterator[Out]:
        """The `ticking` switches have dealt with their last probes."""
        for node in ticking:
            yield from self._tick(node)
        self.links.keep(self.cabling.cables.keys())
        for link, cable in self.cabling.cables.items():
            able = [end for end in cable if end.node in ticking and self._port(end)]
            away = [end.node for end in cable if end.node not in in_step]
            if able and away:
                outs = [self._mirror_probe(able[0], away[0])] * _MIRROR_PROBES_A_TICK
            elif able[1:] and link not in self.links.confirmed:
                outs = [self._link_probes(end, 0) for end in able]
            else:
                continue
            yield from outs
            # A switch that an earlier release has programmed has no mirror.
            if self.cabling.mirrors.issuperset(away) and self.links.send_probes(link, len(outs)):
                self._sweep_again(able)

    def answers(self, now: float) -> Iterator[Out]:
        for end, answer in self.resolver.answers(now, self._is_carried):
            yield Out(end.node, [end.port], [answer])

    def findings(self) -> Iterator[Finding]:
        yield from self.cabling.findings()
        for link, cable in sorted(self.cabling.cables.items()):
            ports = filter(None, map(self._port, cable))
            if any(0 < each.largest < _LARGEST_FRAME for each in ports):
                message = f"link {link} drops full-size frames with labels; raise its MTU to 1600"
                yield Finding(code="small_mtu", message=message, link=link)

    def _tick(self, node: str) -> Iterator[Out]:
        cabling, ports = self.cabling, self._ports[node]
        occupied, swept, vacant = cabling.hosts.occupied_ports(node), [], set()
        for number, port in ports.items():
            port.age, port.since_sweep = port.age + 1, port.since_sweep + 1
            end = End(node, number)
            if port.age in _LINK_TICKS or port.age % _TICKS_BETWEEN_LINK_PROBES == 0:
                yield self._link_probes(end, _LARGEST_FRAME, 0)
                if (far := self._far_node(end)) and far not in cabling.mirrors:
                    yield self._mirror_probe(end, far)
            is_again = number not in occupied and port.since_sweep % _TICKS_BETWEEN_SWEEPS == 0
            if self._may_have_hosts(end) and (is_again or port.since_sweep in _SWEEP_TICKS):
                swept.append(number)
            if port.age > _SWEEP_TICKS[0] and number not in occupied and not cabling.is_trunk(end):
                vacant.add(number)
        cabling.set_vacant(node, frozenset(vacant))
        asked, left = cabling.hosts.tick(node, {number: each.age for number, each in ports.items()})
        self._sweep_again(End(node, port) for port in left)
        for host in asked:
            yield Out(node, [host.port], [frames.host_probe(host.address, host.vlan)])
        yield Out(node, swept, self._sweep)

    def _on_link_probe(self, here: End, probe: LinkProbe) -> None:
        there = End(self.cabling.node_of(probe.datapath_id) or "", probe.port)
        if not (sender := self._port(there)):
            return
        if not probe.is_mirrored:
            self.cabling.see_link(here, there)
            sender.largest = max(sender.largest, probe.size)
        elif (far := self._far_node(there)) and here == there:
            self.cabling.see_mirror(far)
        else:
            if far and far == self._far_node(here):
                self.flooding.add(far)
            return
        if link := self.cabling.link_at(here):
            self.links.hear(link)

    def _on_word(self, here: End, port: _Port, word: Word, now: float) -> Iterator[Out]:
        hosts = self.cabling.hosts
        # Until LLDP has had its turn, this could be a trunk that another app floods.
        is_first_hand = word.is_answer or port.age >= _SWEEP_TICKS[0]
        if is_first_hand and _is_of_a_host(word.address):
            place = Place(*here, word.address, word.vlan)
            if hosts.see(place, word.mac, is_answer=word.is_answer):
                yield from self._to_hosts(frames.announcement(word), here)
        sought = word.asks_for or word.sends_to
        known_mac = hosts.mac_of(sought, word.vlan) if sought else None
        guess = hosts.mac_of(sought, None) if sought and word.vlan else None
        must_seek = self.resolver.hear(here, word, now, known_mac, guess)
        if sought and (must_seek or (word.sends_to and not known_mac)):
            yield from self._to_hosts(frames.host_probe(sought, word.vlan), here)

    def _to_hosts(self, frame: bytes, but: End) -> Iterator[Out]:
        for node, ports in self._ports.items():
            ends = (End(node, n) for n, port in ports.items() if port.age >= _SWEEP_TICKS[0])
            edges = [end.port for end in ends if end != but and self._may_have_hosts(end)]
            yield Out(node, edges, [frame])

    def _is_carried(self, question: Question) -> bool:
        if self.carried is None or question.pair in self.carried:
            return True
        return not all(map(_is_of_a_host, question.pair[0]))

    def _may_have_hosts(self, end: End) -> bool:
        return not self.cabling.is_trunk(end) or self.cabling.link_at(end) in self.links.silent

    def _sweep_again(self, ends: Iterable[End]) -> None:
        for port in filter(None, map(self._port, ends)):
            port.since_sweep = min(port.since_sweep, _SWEEP_TICKS[0] - 1)

    def _link_probes(self, end: End, *sizes: int) -> Out:
        number = self.cabling.switches[end.node]
        return Out(end.node, [end.port], [frames.link_probe(number, end.port, s) for s in sizes])

    def _mirror_probe(self, end: End, far_node: str) -> Out:
        probe = frames.mirror_probe(self.cabling.switches[end.node], end.port, far_node)
        return Out(end.node, [end.port], [probe])

    def _far_node(self, end: End) -> str | None:
        cable = self.cabling.cables.get(self.cabling.link_at(end) or "", ())
        return next((each.node for each in cable if each != end), None)

    def _port(self, end: End) -> _Port | None:
        return self._ports.get(end.node, {}).get(end.port)


def _is_of_a_host(address: str) -> bool:
    """Every interface has a link-local IPv6 address. It is resolved, but makes no host."""
    parsed = ip_address(address)
    return not (parsed.is_multicast or (parsed.version == 6 and parsed.is_link_local))
