"""How a network is cabled: the numbers on which the lab and the controller must agree."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address

from sparemesh.model.network import Network

HOST_PORT = 1
_FIRST_ADDRESS = IPv4Address("10.0.0.1")


@dataclass(frozen=True)
class Site:
    """One node's switch and host. `ports` maps link ids to the switch's port numbers."""

    datapath_id: int
    host_address: str
    host_port: int
    ports: dict[str, int]
    other_hosts: dict[str, int] = field(default_factory=dict)

    def port_to(self, address: str | None) -> int:
        """The port of the host with this address, or else of the node's own host."""
        return self.other_hosts.get(address or "", self.host_port)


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
