"""A network as a Mininet topology."""

from mininet.topo import Topo

from sparemesh.model.network import Network
from sparemesh.model.wiring import Site, standard_wiring


def switch_name(site: Site) -> str:
    """Switches go by number, because interface names allow only 15 plain characters."""
    return f"s{site.datapath_id}"


def host_name(site: Site) -> str:
    return f"h{site.datapath_id}"


def host_mac(site: Site) -> str:
    return (0x02_00_00_00_00_00 + site.datapath_id).to_bytes(6).hex(":")


def interface_name(site: Site, link: str) -> str:
    return f"{switch_name(site)}-eth{site.ports[link]}"


class NetworkTopo(Topo):  # type: ignore[misc]
    """One switch and one host for each node, cabled as the controller expects."""

    def build(self, network: Network) -> None:
        wiring = standard_wiring(network)
        for site in wiring.values():
            switch = self.addSwitch(switch_name(site), dpid=f"{site.datapath_id:016x}")
            host = self.addHost(host_name(site), ip=f"{site.host_address}/8", mac=host_mac(site))
            self.addLink(host, switch, port1=0, port2=site.host_port)
        for link in network.links:
            one, other = wiring[link.source], wiring[link.target]
            ports = {"port1": one.ports[link.id], "port2": other.ports[link.id]}
            self.addLink(switch_name(one), switch_name(other), **ports)
