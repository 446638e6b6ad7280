"""The rules that bring the frames of discovery to the controller."""

from collections.abc import Iterator

from sparemesh_controller.rules.values import ARP, CONTROLLER, Action, Flow

# Locally administered. Frames from or to it are ours, so other applications' LLDP is left alone.
OWN_MAC = "02:53:50:4d:48:01"


def discovery_rules(switch: str) -> Iterator[Flow]:
    """ARP's priority is low, so that another application's own rules for it can win."""
    report = (Action("output", CONTROLLER),)
    yield Flow(switch, 65_000, (("eth_src", OWN_MAC),), report)
    yield Flow(switch, 65_001, (("eth_dst", OWN_MAC),), report)
    yield Flow(switch, 7, (("eth_type", ARP),), report)
