"""What has been seen of a testbed, and the network and wiring that follow from it. No I/O."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from sparemesh.model.base import Model
from sparemesh.model.network import Link, Network, Node
from sparemesh.model.wiring import Site, Wiring
from sparemesh_api.cabling import Finding

# A link or host that is not plugged in gets a port from here up, which no switch reports as live.
UNPLUGGED = 3000


class End(NamedTuple):
    node: str
    port: int


class Host(Model):
    address: str
    mac: str
    node: str
    port: int


class CablingRecord(Model):
    """The stored form. What goes away stays in it, since connections may wait for its return."""

    switches: dict[str, int] = {}  # noqa: RUF012 (pydantic copies it)
    found_links: tuple[Link, ...] = ()
    cables: dict[str, tuple[End, End]] = {}  # noqa: RUF012
    hosts: tuple[Host, ...] = ()

    def without(self, node: str) -> "CablingRecord":
        """As if this switch, its links and its hosts had never been seen."""
        links = {
            each.id: each for each in self.found_links if node not in (each.source, each.target)
        }
        return CablingRecord(
            switches={name: each for name, each in self.switches.items() if name != node},
            found_links=tuple(links.values()),
            cables={name: ends for name, ends in self.cables.items() if name in links},
            hosts=tuple(host for host in self.hosts if host.node != node),
        )


class Cabling:
    """With a `given` network, only its nodes and links are used. Without, all that is found is."""

    def __init__(self, given: Network | None, record: CablingRecord | None = None) -> None:
        record = record or CablingRecord()
        self._given = given
        self.switches = dict(record.switches)
        self._links = {link.id: link for link in (given.links if given else record.found_links)}
        self._cables = dict(record.cables)
        self._hosts = list(record.hosts)
        self._strangers: dict[int, str] = {}
        self._unexpected: set[tuple[End, End]] = set()

    @property
    def follows_a_file(self) -> bool:
        return self._given is not None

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
        else:
            self._strangers[datapath_id] = bridge
        return name

    def node_of(self, datapath_id: int) -> str | None:
        return next((node for node, each in self.switches.items() if each == datapath_id), None)

    def see_link(self, one: End, other: End) -> None:
        cable = min(one, other), max(one, other)
        if one.node == other.node or cable in self._cables.values():
            return
        # Whatever was in these ports before has been unplugged.
        self._cables = {
            name: ends for name, ends in self._cables.items() if not set(ends) & set(cable)
        }
        self._unexpected = {ends for ends in self._unexpected if not set(ends) & set(cable)}
        self._hosts = [
            _unplugged(host) if (host.node, host.port) in cable else host for host in self._hosts
        ]
        between = (
            link
            for link in self._links.values()
            if {link.source, link.target} == {one.node, other.node}
        )
        if vacant := next((link for link in between if link.id not in self._cables), None):
            self._cables[vacant.id] = cable
        elif self._given:
            self._unexpected.add(cable)
        else:
            stem = f"{cable[0].node}-{cable[1].node}"
            names = (stem if number == 1 else f"{stem}#{number}" for number in count(1))
            name = next(each for each in names if each not in self._links)
            self._links[name] = Link(id=name, source=cable[0].node, target=cable[1].node)
            self._cables[name] = cable

    def lose_port(self, end: End) -> None:
        """A port has been removed, so its link is free to be found again on another."""
        self._cables = {name: ends for name, ends in self._cables.items() if end not in ends}
        self._unexpected = {ends for ends in self._unexpected if end not in ends}

    def is_trunk(self, end: End) -> bool:
        return any(end in ends for ends in (*self._cables.values(), *self._unexpected))

    def link_at(self, end: End) -> str | None:
        return next((name for name, ends in self._cables.items() if end in ends), None)

    def see_host(self, end: End, address: str, mac: str) -> None:
        seen = Host(address=address, mac=mac, node=end.node, port=end.port)
        if self.is_trunk(end) or seen in self._hosts:
            return
        hosts = [_unplugged(host) if host.address == address else host for host in self._hosts]
        here = [(host.node, host.address) == (end.node, address) for host in hosts]
        place = here.index(True) if any(here) else len(hosts)
        self._hosts = [*hosts[:place], seen, *hosts[place + 1 :]]

    def mac_of(self, address: str) -> str | None:
        return next(
            (h.mac for h in self._hosts if h.address == address and h.port < UNPLUGGED), None
        )

    def record(self) -> CablingRecord:
        found = () if self._given else tuple(self._links.values())
        return CablingRecord(
            switches=self.switches, found_links=found, cables=self._cables, hosts=tuple(self._hosts)
        )

    def network(self) -> Network:
        nodes = tuple(Node(id=name) for name in self.switches)
        return self._given or Network.model_construct(
            nodes=nodes, links=tuple(self._links.values())
        )

    def wiring(self) -> Wiring:
        wiring = {node.id: self._site(node.id) for node in self.network().nodes}
        for link in self._links.values():
            plugged = dict(self._cables.get(link.id, ()))
            for node in (link.source, link.target):
                ports = wiring[node].ports
                ports[link.id] = plugged.get(node, UNPLUGGED + 1 + len(ports))
        return wiring

    def findings(self) -> Iterator[Finding]:
        for datapath_id, bridge in self._strangers.items():
            message = f"switch {bridge} ({datapath_id:016x}) is no node of the network file"
            yield Finding(code="unexpected_switch", message=message)
        for node in self.network().nodes:
            if node.id not in self.switches:
                yield Finding(
                    code="missing_switch",
                    message=f"no switch has been seen for node {node.id}",
                    node=node.id,
                )
        for link in self._links.values():
            if link.id not in self._cables:
                message = f"link {link.id} has no cable from {link.source} to {link.target}"
                yield Finding(code="missing_link", message=message, link=link.id)
        for one, other in sorted(self._unexpected):
            ends = f"{one.node} port {one.port} to {other.node} port {other.port}"
            message = f"the cable from {ends} is no link of the network file"
            yield Finding(code="unexpected_link", message=message, node=one.node)

    def _site(self, node: str) -> Site:
        """The first host that was seen at a node stays its own; a match can name the others."""
        hosts = [(host.address, host.port) for host in self._hosts if host.node == node]
        (address, port), *others = hosts or [("", UNPLUGGED)]
        return Site(self.switches.get(node, 0), address, port, {}, dict(others))


def _unplugged(host: Host) -> Host:
    return host.replace(port=UNPLUGGED)
