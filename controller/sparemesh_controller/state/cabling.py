"""What has been seen of a testbed, and the network and wiring that follow from it. No I/O."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from sparemesh.model.base import Model
from sparemesh.model.match import is_ipv6
from sparemesh.model.network import Link, Network, Node
from sparemesh.model.wiring import UNPLUGGED, Site, Wiring
from sparemesh_api.cabling import Finding
from sparemesh_controller.state.hosts import Host, Hosts


class End(NamedTuple):
    node: str
    port: int


Cable = tuple[End, End]


class CablingRecord(Model):
    """The stored form. The first host at a node is its own. `mirrors` have sent a probe back."""

    switches: dict[str, int] = {}  # noqa: RUF012 (pydantic copies it)
    found_links: tuple[Link, ...] = ()
    cables: dict[str, Cable] = {}  # noqa: RUF012
    hosts: tuple[Host, ...] = ()
    mirrors: frozenset[str] = frozenset()


class Cabling:
    """With a `given` network, only its nodes and links are used. Without, all that is found is.

    What goes away stays until it is forgotten, since connections may wait for its return.
    """

    def __init__(self, given: Network | None, record: CablingRecord | None = None) -> None:
        record = record or CablingRecord()
        self._given = given
        self.switches = dict(record.switches)
        self.links = {link.id: link for link in (given.links if given else record.found_links)}
        self.cables = dict(record.cables)
        self.hosts = Hosts(record.hosts, self.switches)
        self.mirrors = set(record.mirrors)
        self._link_at = {end: name for name, ends in self.cables.items() for end in ends}
        self._vacant: dict[str, frozenset[int]] = {}
        self._unexpected: set[Cable] = set()
        self._changes = 0

    @property
    def follows_a_file(self) -> bool:
        return self._given is not None

    @property
    def revision(self) -> int:
        return self._changes + self.hosts.revision

    def name_switch(self, datapath_id: int, bridge: str) -> str | None:
        """The node that this switch is: by its bridge's name, or else by its place in the file."""
        if known := self.node_of(datapath_id):
            return known
        if self._given:
            nodes = [node.id for node in self._given.nodes]
            names = [bridge] * (bridge in nodes) + nodes[max(datapath_id - 1, 0) : datapath_id]
        else:
            names = [bridge] * bool(bridge and bridge.isprintable()) + [f"{datapath_id:016x}"]
        if name := next((each for each in names if each not in self.switches), None):
            self.switches[name] = datapath_id
            self._changes += 1
        return name

    def node_of(self, datapath_id: int) -> str | None:
        return next((node for node, each in self.switches.items() if each == datapath_id), None)

    def in_the_way_of(self, datapath_id: int, bridge: str) -> set[str]:
        """The nodes that have this switch's id or its name, but not both."""
        nodes = {node.id for node in self._given.nodes} if self._given else {bridge} - {""}
        if bridge not in nodes or not bridge.isprintable():
            return set()
        namesakes = {node for node in (self.node_of(datapath_id), bridge) if node in self.switches}
        return set() if self.switches.get(bridge) == datapath_id else namesakes

    def see_link(self, one: End, other: End) -> None:
        cable = min(one, other), max(one, other)
        is_known = cable == self.cables.get(self.link_at(one) or "") or cable in self._unexpected
        if one == other or is_known:
            return
        for end in cable:  # Whatever was in these ports before has been unplugged.
            self.lose_port(end)
            self.hosts.unplug(*end)
        nodes = {one.node, other.node}
        between = (name for name, link in self.links.items() if {link.source, link.target} == nodes)
        name = next((each for each in between if each not in self.cables), None)
        if name is None and (self._given or one.node == other.node):
            self._unexpected.add(cable)
            return
        if name is None:
            stem = f"{cable[0].node}-{cable[1].node}"
            names = (stem if number == 1 else f"{stem}#{number}" for number in count(1))
            name = next(each for each in names if each not in self.links)
            self.links[name] = Link(id=name, source=cable[0].node, target=cable[1].node)
        self.cables[name] = cable
        self._link_at |= dict.fromkeys(cable, name)
        self._changes += 1

    def see_mirror(self, node: str) -> None:
        self._changes += node not in self.mirrors
        self.mirrors.add(node)

    def set_vacant(self, node: str, ports: frozenset[int]) -> None:
        self._changes += ports != self._vacant.get(node, frozenset())
        self._vacant[node] = ports

    def lose_port(self, end: End) -> None:
        """A port has been removed, so its link is free to be found again on another."""
        self._unexpected = {ends for ends in self._unexpected if end not in ends}
        if link := self.link_at(end):
            for each in self.cables.pop(link):
                del self._link_at[each]
            self._changes += 1

    def trunks(self, node: str) -> list[End]:
        unexpected = (end for ends in self._unexpected for end in ends)
        return [end for end in (*self._link_at, *unexpected) if end.node == node]

    def is_trunk(self, end: End) -> bool:
        return end in self._link_at or any(end in ends for ends in self._unexpected)

    def link_at(self, end: End) -> str | None:
        return self._link_at.get(end)

    def forget_link(self, link: str) -> None:
        for end in self.cables.get(link, ()):
            self.lose_port(end)
        del self.links[link]
        self._changes += 1

    def forget_switch(self, node: str) -> None:
        """With its hosts and cables. A network file's node and links stay, to be found again."""
        for end in self.trunks(node):
            self.lose_port(end)
        for link in () if self._given else list(self.links.values()):
            if node in (link.source, link.target):
                self.forget_link(link.id)
        for host in self.hosts.at(node):
            self.hosts.forget(host.place)
        del self.switches[node]
        self.mirrors.discard(node)
        self._vacant.pop(node, None)
        self._changes += 1

    def record(self) -> CablingRecord:
        return CablingRecord(
            switches=self.switches,
            found_links=() if self._given else tuple(self.links.values()),
            cables=self.cables,
            hosts=tuple(host for node in self.switches for host in self.hosts.at(node)),
            mirrors=frozenset(self.mirrors),
        )

    def network(self) -> Network:
        nodes = tuple(Node(id=name) for name in self.switches)
        return self._given or Network.model_construct(nodes=nodes, links=tuple(self.links.values()))

    def wiring(self) -> Wiring:
        wiring = {node.id: self._site(node.id) for node in self.network().nodes}
        for link in self.links.values():
            plugged = dict(self.cables.get(link.id, ()))
            for node in (link.source, link.target):
                ports = wiring[node].ports
                ports[link.id] = plugged.get(node, UNPLUGGED + 1 + len(ports))
        return wiring

    def findings(self) -> Iterator[Finding]:
        for node in self.network().nodes:
            if node.id not in self.switches:
                yield Finding(
                    code="missing_switch",
                    message=f"no switch has been seen for node {node.id}",
                    node=node.id,
                )
        for link in self.links.values():
            if link.id not in self.cables:
                message = f"link {link.id} has no cable from {link.source} to {link.target}"
                yield Finding(code="missing_link", message=message, link=link.id)
        for one, other in sorted(self._unexpected):
            ends = f"{one.node} port {one.port} to {other.node} port {other.port}"
            fault = "is a loop" if one.node == other.node else "is no link of the network file"
            message = f"the cable from {ends} {fault}"
            yield Finding(code="unexpected_link", message=message, node=one.node)
        for used, *others in self.hosts.duplicates():
            places = " and at ".join(f"{host.node} port {host.port}" for host in (used, *others))
            message = (
                f"{used.address} answers at {places}, and only the first is used; give each host"
                " its own address, or set net.ipv4.conf.all.arp_ignore=1 on one that has two links"
            )
            yield Finding(code="duplicate_address", message=message, node=used.node)

    def _site(self, node: str) -> Site:
        hosts = self.hosts.at(node)
        present = {host.address: host.port for host in reversed(hosts) if not host.gone}
        ports = {host.address: host.port for host in hosts} | present
        gone, first = frozenset(ports.keys() - present.keys()), next(iter(ports), "")
        own_port, own_address = ports.get(first, UNPLUGGED), "" if is_ipv6(first) else first
        ports.pop(own_address, None)
        vacant = self._vacant.get(node, frozenset())
        return Site(self.switches.get(node, 0), own_address, own_port, {}, ports, gone, vacant)
