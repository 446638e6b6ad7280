"""Building the Mininet network. Only the supervisor calls this, from inside its namespace."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSSwitch

from sparemesh.model.network import Network
from sparemesh.model.wiring import Site, Wiring, standard_wiring
from sparemesh_topologies.lab.system import inside, namespace_of, run
from sparemesh_topologies.mininet_topo import (
    NetworkTopo,
    host_mac,
    host_name,
    interface_name,
    switch_name,
)

# A full-size frame with three labels and a VLAN tag must pass between switches.
_TRUNK_MTU = 1600


def start_mininet(network: Network, *, kernel: bool) -> tuple[Mininet, dict[str, int]]:
    """The running network, and for each node a process in its host's namespace."""
    _silence_ipv6()
    Mininet.inited = True  # Its first use would otherwise change sysctls for the whole machine.
    switch = partial(
        OVSSwitch, datapath="kernel" if kernel else "user", protocols="OpenFlow13", batch=True
    )
    mininet = Mininet(NetworkTopo(network), switch=switch, controller=None)
    mininet.start()
    wiring = standard_wiring(network)
    host_pids = {node: mininet[host_name(site)].pid for node, site in wiring.items()}
    for node, pid in host_pids.items():
        with inside(namespace_of(pid)):
            _prepare_host(wiring[node], wiring)
    return mininet, host_pids


def connect_switches(network: Network, controller: str, bfd_ms: int) -> None:
    """Give every trunk its MTU and BFD, and every switch its controller."""
    bfd = f"bfd:enable=true bfd:min_tx={bfd_ms} bfd:min_rx={bfd_ms}" if bfd_ms else ""
    # With any other QoS, Open vSwitch would remove the queue that makes a silent cut.
    words = ["ovs-vsctl", "--", "--id=@ours", "create", "QoS", "type=linux-noop"]
    for site in standard_wiring(network).values():
        name = switch_name(site)
        words += ["--", f"--id=@{name}", "create", "Controller", f'target="{controller}"']
        words += ["max_backoff=1000", "--", "set", "Bridge", name, f"controller=@{name}"]
        for link in site.ports:
            trunk = interface_name(site, link)
            words += f"-- set Interface {trunk} mtu_request={_TRUNK_MTU} {bfd}".split()
            words += f"-- set Port {trunk} qos=@ours".split()
    run(words)


def _prepare_host(site: Site, wiring: Wiring) -> None:
    interface = f"{host_name(site)}-eth0"
    _silence_ipv6()
    # The userspace datapath forwards offloaded checksums unfinished, which kills TCP and UDP.
    run(["ethtool", "-K", interface, "tx", "off"])
    # Connections carry IP only, so hosts are told each other's addresses in place of ARP.
    neighbours = (
        f"neighbour replace {other.host_address} lladdr {host_mac(other)} dev {interface}\n"
        for other in wiring.values()
        if other is not site
    )
    run(["ip", "-batch", "-"], "link set lo up\n" + "".join(neighbours))


def _silence_ipv6() -> None:
    """These settings belong to the calling thread's namespace."""
    for scope in ("all", "default"):
        with suppress(FileNotFoundError):
            Path(f"/proc/sys/net/ipv6/conf/{scope}/disable_ipv6").write_text("1")
