"""The rules that bring the frames of discovery to the controller."""

import zlib
from collections.abc import Iterator

from sparemesh.model.classifier import ICMPV6
from sparemesh.model.wiring import Site
from sparemesh_controller.rules.values import ARP, CONTROLLER, IN_PORT, IPV4, IPV6, Action, Flow

# Locally administered. Frames from or to it are ours, so other applications' LLDP is left alone.
OWN_MAC = "02:53:50:4d:48:01"
SOLICITATION = 135
# Low, so that another application's own rules can win.
_HOSTS_PRIORITY = 7


def mirror_mac(switch: str) -> str:
    """A switch sends a frame for this address straight back, with a controller or without."""
    return "06:53:" + zlib.crc32(switch.encode()).to_bytes(4).hex(":")


def discovery_rules(switch: str, site: Site) -> Iterator[Flow]:
    report = (Action("output", CONTROLLER),)
    yield Flow(switch, 65_000, (("eth_src", OWN_MAC),), report)
    yield Flow(switch, 65_001, (("eth_dst", OWN_MAC),), report)
    yield Flow(switch, 65_002, (("eth_dst", mirror_mac(switch)),), (Action("output", IN_PORT),))
    yield Flow(switch, _HOSTS_PRIORITY, (("eth_type", ARP),), report)
    solicitation = ("eth_type", IPV6), ("icmpv6_type", SOLICITATION), ("ip_proto", ICMPV6)
    yield Flow(switch, _HOSTS_PRIORITY, solicitation, report)
    # A host with static ARP never asks for anything, so its first packet must give it away.
    for port in sorted(site.vacant_ports):
        yield Flow(switch, _HOSTS_PRIORITY, (("eth_type", IPV4), ("in_port", port)), report)
