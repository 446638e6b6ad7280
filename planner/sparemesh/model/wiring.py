"""How a network is cabled: the numbers on which the lab and the controller must agree."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address

from sparemesh.model.ethernet import HIGHEST_PORT
from sparemesh.model.network import Network

HOST_PORT = 1
# A link or host that is not plugged in gets a port from here up, which no switch reports as live.
UNPLUGGED = HIGHEST_PORT + 1
_FIRST_ADDRESS = IPv4Address("10.0.0.1")


@dataclass(frozen=True)
class Site:
    """One node's switch, its own host, and any others. `ports` maps link ids to port numbers.

    Hosts that are `gone` keep their ports for their return. `vacant_ports` have nothing known yet.
    """

    datapath_id: int
    host_address: str
    host_port: int
    ports: dict[str, int]
    other_hosts: dict[str, int] = field(default_factory=dict)
    gone: frozenset[str] = frozenset()
    vacant_ports: frozenset[int] = frozenset()

    @property
    def hosts(self) -> dict[str, int]:
        """The port of each address, with the own host's first."""
        return ({self.host_address: self.host_port} if self.host_address else {}) | self.other_hosts

    def has(self, address: str | None) -> bool:
        is_known = address == self.host_address or address in self.other_hosts
        return is_known and address not in self.gone


Wiring = dict[str, Site]


def standard_wiring(network: Network) -> Wiring:
    """Mininet's own habit: the n-th node is switch n with host 10.0.0.n on port 1.

    Links take the following ports in the order in which the network lists them.
    """
    wiring = {
        node.id: Site(position + 1, str(_FIRST_ADDRESS + position), HOST_PORT, {})
        for position, node in enumerate(network.nodes)
    }
    for link in network.links:
        for end in (link.source, link.target):
            ports = wiring[end].ports
            ports[link.id] = HOST_PORT + 1 + len(ports)
    return wiring
