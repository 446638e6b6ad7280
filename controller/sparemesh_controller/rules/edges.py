"""The rules at a connection's two edges: what it takes from hosts, and how it gives that back."""

from collections.abc import Iterator

from sparemesh.model.classifier import VLAN_PRESENT, Classifier
from sparemesh_controller.rules.paths import Actions
from sparemesh_controller.rules.tags import (
    LIFT_TAG,
    PUSH_FIRST_LABEL,
    RESTORE_OUTER_TAG,
    RESTORE_TAG,
    UNWRAP_FRAME,
    WRAP_FRAME,
)
from sparemesh_controller.rules.values import (
    EGRESS_TABLE,
    IPV4,
    IPV6,
    MPLS,
    MULTICAST_MPLS,
    TUNNEL,
    Action,
    Fields,
    FieldValue,
    Flow,
)


def matches_of(classifier: Classifier) -> Iterator[Fields]:
    """One for each port that its packets come in on."""
    fields: dict[str, FieldValue] = dict(classifier.headers)
    if not classifier.is_ethernet:
        fields["eth_type"], family = _family(classifier)
        for end, prefix in (("src", classifier.source), ("dst", classifier.target)):
            if prefix.length:
                fields[f"{family}_{end}"] = prefix.field
    for port in classifier.entry.ports:
        yield tuple(sorted((fields | {"in_port": port}).items()))


def wrapping(classifier: Classifier) -> Actions:
    """What gives a packet its first label."""
    return (*retagging(classifier), *WRAP_FRAME) if classifier.is_ethernet else PUSH_FIRST_LABEL


def unwrapping(classifier: Classifier) -> Actions:
    if classifier.is_ethernet:
        return UNWRAP_FRAME
    return *LIFT_TAG, Action("pop_mpls", _family(classifier)[0])


def retagging(classifier: Classifier) -> Actions:
    """A frame that comes in on a VLAN trades its tag at once, and so keeps its priority."""
    if not classifier.entry.vlan:
        return ()
    vlan = classifier.exit.vlan
    return (Action("set_vlan", vlan | VLAN_PRESENT) if vlan else Action("set_tag", 0),)


def delivery(classifier: Classifier, label: int) -> Actions:
    """To the host, once the packet is unwrapped."""
    if _is_wrapped(classifier) or len(classifier.exit.ports) > 1:
        return Action("set_tunnel", label), Action("look_up", EGRESS_TABLE)
    return _out_of(classifier, classifier.exit.port)


def delivery_flows(classifier: Classifier, label: int, cookie: int) -> Iterator[Flow]:
    """These give a frame its tag back, or choose among the ports of a prefix by the address."""
    exit_, (kind, family) = classifier.exit, _family(classifier)

    def to(port: int, *fields: tuple[str, FieldValue], first: Actions = ()) -> Flow:
        match = tuple(sorted((*fields, (TUNNEL, label))))
        actions = *first, *_out_of(classifier, port)
        # Not 1, which the sample apps of Ryu take for a sign of their own flows.
        return Flow(exit_.node, 1 + len(match), match, actions, cookie, table=EGRESS_TABLE)

    if _is_wrapped(classifier) and (exit_.vlan or not classifier.entry.vlan):
        yield to(exit_.port, first=RESTORE_TAG)
        inner = to(exit_.port, ("vlan_vid", (VLAN_PRESENT, VLAN_PRESENT)), first=RESTORE_OUTER_TAG)
        # Open vSwitch cannot give a frame a third tag.
        yield inner._replace(actions=()) if exit_.vlan and not classifier.entry.vlan else inner
    elif _is_wrapped(classifier) or len(exit_.ports) > 1:
        yield to(exit_.port)
        for address, port in exit_.hosts.items():
            if port != exit_.port:
                yield to(port, ("eth_type", kind), (f"{family}_dst", address))


def guard_flows(classifier: Classifier, cookie: int) -> Iterator[Flow]:
    """Open vSwitch 3.1 aborts if it is told to wrap a labelled frame, so those are dropped."""
    for fields in matches_of(classifier) if _is_wrapped(classifier) else ():
        for kind in (MPLS, MULTICAST_MPLS):
            match = (("eth_type", kind), *fields)
            yield Flow(classifier.node, classifier.priority + 1, match, (), cookie)


def _out_of(classifier: Classifier, port: int) -> Actions:
    if (vlan := classifier.exit.vlan) and not classifier.entry.vlan:
        return Action("push_tag"), Action("set_vlan", vlan | VLAN_PRESENT), Action("output", port)
    return (Action("output", port),)


def _is_wrapped(classifier: Classifier) -> bool:
    return classifier.is_ethernet and classifier.entry.node != classifier.exit.node


def _family(classifier: Classifier) -> tuple[int, str]:
    return (IPV6, "ipv6") if classifier.source.is_ipv6 else (IPV4, "ipv4")
