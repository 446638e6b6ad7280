"""Building the Mininet network. Only the supervisor calls this, from inside its namespace."""

import os
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from mininet.link import Link
from mininet.net import Mininet
from mininet.node import Node, Switch

from sparemesh.model.network import Network
from sparemesh.model.wiring import Site, Wiring, standard_wiring
from sparemesh_topologies.lab.system import inside, namespace_of, run
from sparemesh_topologies.mininet_topo import NetworkTopo, host_mac, host_name, switch_name

# Above those of the devices that Open vSwitch makes for itself.
_interface_indexes = count(100_000)


class Emulation(NamedTuple):
    """For each node, a process in its host's namespace and one in its switch's.

    Those end when Mininet lets go of their terminals.
    """

    mininet: Mininet
    host_pids: dict[str, int]
    namespace_pids: dict[str, int]


class _Chassis(Switch):  # type: ignore[misc]
    """A switch's ports, on which Open vSwitch will make a bridge."""

    def __init__(self, name: str, *, is_apart: bool, **params: Any) -> None:
        super().__init__(name, **params | {"inNamespace": is_apart})
        with inside(namespace_of(self.pid)):
            for scope in ("all", "default"):
                _set_ipv6(scope, "disable_ipv6")


class _Cable(Link):  # type: ignore[misc]
    @classmethod
    def makeIntfPair(  # noqa: N802
        cls, name1: str, name2: str, mac1: str, mac2: str, node1: Node, node2: Node, **_: Any
    ) -> None:
        """If both ends had the same index, Linux would report a lost carrier up to 1 s late."""
        one, other = (
            f"name {name} index {next(_interface_indexes)} address {mac} netns {node.pid}"
            for name, mac, node in ((name1, mac1, node1), (name2, mac2, node2))
        )
        run(f"ip link add {one} type veth peer {other}".split())


def build_network(network: Network, *, namespace_per_switch: bool) -> Emulation:
    """Hosts and cables. Switches without namespaces of their own are in the caller's."""
    Mininet.inited = True  # Its first use would otherwise change sysctls for the whole machine.
    switch = partial(_Chassis, is_apart=namespace_per_switch)
    mininet = Mininet(NetworkTopo(network), switch=switch, link=_Cable, controller=None)
    wiring = standard_wiring(network)
    host_pids = {node: mininet[host_name(site)].pid for node, site in wiring.items()}
    for node, pid in host_pids.items():
        with inside(namespace_of(pid)):
            _prepare_host(wiring[node], wiring)
    namespace_pids = {
        node: mininet[switch_name(site)].pid if namespace_per_switch else os.getpid()
        for node, site in wiring.items()
    }
    return Emulation(mininet, host_pids, namespace_pids)


def _prepare_host(site: Site, wiring: Wiring) -> None:
    interface = f"{host_name(site)}-eth0"
    # IPv6 stays silent until the host is given an address.
    _set_ipv6(interface, "disable_ipv6", "addr_gen_mode")
    _set_ipv6(interface, "disable_ipv6", value="0")
    # The userspace datapath forwards offloaded checksums unfinished, which kills TCP and UDP.
    run(["ethtool", "-K", interface, "tx", "off"])
    # So that hosts need no controller to answer their ARP.
    neighbours = (
        f"neighbour replace {other.host_address} lladdr {host_mac(other)} dev {interface}\n"
        for other in wiring.values()
        if other is not site
    )
    run(["ip", "-batch", "-"], "link set lo up\n" + "".join(neighbours))


def _set_ipv6(scope: str, *settings: str, value: str = "1") -> None:
    """These belong to the calling thread's namespace."""
    for setting in settings:
        with suppress(FileNotFoundError):
            Path(f"/proc/sys/net/ipv6/conf/{scope}/{setting}").write_text(value)
