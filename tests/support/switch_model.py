"""A model of OpenFlow switches: flows, groups, port liveness, labels, meters and learning.

It refuses what either datapath refuses. tests/lab/test_model.py holds it against Open vSwitch.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network

from sparemesh.model.wiring import standard_wiring
from sparemesh_controller.rules.values import (
    IN_PORT,
    IPV4,
    LEARNT_TABLE,
    MPLS,
    REHEARSAL_BIT,
    Flow,
    Group,
    Meter,
    all_learnt,
)
from sparemesh_controller.switches.probes import Probe, trap
from sparemesh_controller.switches.protocol import SwitchError

REGISTERS = ("reg0", "reg1", "reg2", "reg3", "reg4")


@dataclass
class Journey:
    """Where a packet went. `crossed` lists each link with the node that the packet left."""

    crossed: list = field(default_factory=list)
    meters: list = field(default_factory=list)
    delivered_to: str | None = None
    deepest: int = 0
    tag: int = 0

    @property
    def links(self):
        return tuple(link for link, _ in self.crossed)

    @property
    def mbits(self):
        return min(meter.rate for meter in self.meters) / 1000


class SwitchModel:
    def __init__(self, network):
        self.wiring = standard_wiring(network)
        self.links = {link.id: link for link in network.links}
        self.tables = defaultdict(dict)
        self.learnt = set()
        self.dead = set()
        self.absent = set()
        self.edits_sent = 0
        self.before_edit = lambda edit: None

    def connected(self):
        return [switch for switch in self.wiring if switch not in self.absent]

    def read(self, switches):
        self._require(switches)
        yield from [rule for switch in switches for rule in self.tables[switch].values()]

    def snapshot(self):
        return {key: rule for table in self.tables.values() for key, rule in table.items()}

    def send(self, edits, *, hurry=False):
        """A switch that fails takes no more of these edits, and the others take all of theirs."""
        errors = {}
        for edit in edits:
            if edit.rule.switch not in errors:
                try:
                    self._require([edit.rule.switch])
                    self.before_edit(edit)
                    self._apply(*edit)
                    self.edits_sent += edit.rule != all_learnt(edit.rule.switch)
                except SwitchError as error:
                    errors[edit.rule.switch] = error
        for error in errors.values():
            error.suspects = set(errors)
            raise error

    def expire(self):
        self.learnt.clear()

    def cut(self, upkeep, links):
        self.dead |= set(links)
        self._report(upkeep, links)

    def mend(self, upkeep, links):
        self.dead -= set(links)
        self._report(upkeep, links)

    def ports(self, switch):
        site = self.wiring[switch]
        return {site.host_port: True} | {p: link not in self.dead for link, p in site.ports.items()}

    def follow(self, source, target, **headers):
        """Where a stream's packets go, once the first have taught the ingress all that they can."""
        learnt = set(self.learnt)
        while True:
            known = len(self.learnt)
            journey = self.send_packet(source, target, **headers)
            if len(self.learnt) == known:
                self.learnt = learnt
                return journey

    def send_packet(self, source, target, **headers):
        """Send one packet from a host. Fails on a loop, or if a labelled packet reaches a host."""
        packet = {
            "eth_type": IPV4,
            "ipv4_src": self.wiring[source].host_address,
            "ipv4_dst": self.wiring[target].host_address,
            "labels": [],
            **dict.fromkeys(REGISTERS, 0),
            "is_tagged": "vlan_vid" in headers,
        } | headers
        journey, switch, in_port = Journey(), source, self.wiring[source].host_port
        while (out_port := self._look_up(switch, in_port, in_port, packet, journey)) is not None:
            if out_port == self.wiring[switch].host_port:
                assert not packet["labels"], "a labelled packet reached a host"
                journey.delivered_to, journey.tag = switch, packet.get("vlan_vid", 0)
                break
            name = next(
                link for link, port in self.wiring[switch].ports.items() if port == out_port
            )
            if name in self.dead:
                break
            journey.crossed.append((name, switch))
            journey.deepest = max(journey.deepest, len(packet["labels"]))
            packet |= dict.fromkeys(REGISTERS, 0)
            assert len(journey.crossed) <= 4 * len(self.wiring), "the packet is in a loop"
            link = self.links[name]
            switch = link.target if switch == link.source else link.source
            in_port = self.wiring[switch].ports[name]
        return journey

    def forward(self, probe):
        self._require([probe.switch])
        packet = {
            name: value[0] if isinstance(value, tuple) else value for name, value in probe.headers
        }
        packet |= dict.fromkeys(REGISTERS, 0) | {"reg1": 1} | dict(probe.registers)
        packet["is_tagged"] = "vlan_vid" in packet
        packet["labels"] = [list(each) for each in probe.labels[::-1]]
        out_port = self._look_up(
            probe.switch, probe.port, probe.port, packet, Journey(), probe.table
        )
        for name, port in self.wiring[probe.switch].ports.items():
            if port == out_port and name not in self.dead:
                (end,) = {self.links[name].source, self.links[name].target} - {probe.switch}
                if trap(end, probe.mark).key in self.tables[end]:
                    labels = tuple(map(tuple, packet["labels"][::-1]))
                    return Probe(end, self.wiring[end].ports[name], *probe[2:4], labels)
        return None

    def _report(self, upkeep, links):
        for link in map(self.links.get, links):
            for end in {link.source, link.target} - self.absent:
                upkeep.ports_changed(end, self.ports(end))

    def _require(self, switches):
        for switch in switches:
            if switch in self.absent:
                raise SwitchError(switch, "is not connected")

    def _apply(self, verb, rule):
        table = self.tables[rule.switch]
        if rule == all_learnt(rule.switch):
            self.learnt = {each for each in self.learnt if each[0] != rule.switch}
            return
        if verb == "delete":
            table.pop(rule.key, None)
            if not isinstance(rule, Flow):  # Its flows go with a group or a meter.
                for user in [each for each in table.values() if rule.key in _references(each)]:
                    del table[user.key]
            return
        if not isinstance(rule, Flow) and (rule.key in table) != (verb == "modify"):
            raise SwitchError(rule.switch, f"refused to {verb} {rule.key}")
        if not all(key in table for key in _references(rule)):
            raise SwitchError(rule.switch, "refused a flow that uses an unknown group or meter")
        table[rule.key] = rule

    def _look_up(self, switch, in_port, seen_as, packet, journey, table=0):
        fields = packet | {"in_port": seen_as}
        if packet["labels"]:
            label, traffic_class = packet["labels"][-1]
            fields = {
                "in_port": seen_as,
                "eth_type": MPLS,
                "mpls_label": label,
                "mpls_tc": traffic_class,
                **{name: packet[name] for name in REGISTERS},
            }
        if table == LEARNT_TABLE:
            packet["reg2"] |= _lesson(switch, packet) in self.learnt
        flows = _matching(self.tables[switch].values(), table, fields)
        if not flows:
            return None
        best = max(flows, key=lambda flow: flow.priority)
        assert [flow.priority for flow in flows].count(best.priority) == 1, "two flows tie"
        if best.meter:
            journey.meters.append(self.tables[switch][Meter(switch, best.meter, 0, 0).key])
        return self._act(switch, in_port, best.actions, packet, journey)

    def _act(self, switch, in_port, actions, packet, journey):
        for kind, value in actions:
            if kind == "set_in_port":
                in_port = value
            elif kind == "learn":
                self.learnt.add(_lesson(switch, packet))
            elif kind == "wake":
                continue
            elif kind == "look_up":
                if out_port := self._look_up(switch, in_port, in_port, packet, journey, value):
                    return out_port
            elif kind == "resubmit":
                return self._look_up(switch, in_port, value, packet, journey)
            elif kind == "group":
                buckets = self.tables[switch][Group(switch, value, ()).key].buckets
                ports = self.ports(switch)
                live = [each for each in buckets if ports.get(each.watch_port)]
                return (
                    self._act(switch, in_port, live[0].actions, packet, journey) if live else None
                )
            elif kind != "output":
                _rewrite(packet, kind, value)
            else:
                _flush(packet)
                # OpenFlow sends a packet back where it came from only if told IN_PORT.
                return {IN_PORT: in_port, in_port: None}.get(value, value)
        return None


def _flush(packet):
    """Only now does the frame gain or lose its tag, after any change to its labels."""
    packet["is_tagged"] = bool(packet.get("vlan_vid"))


def _relabel(packet, kind):
    if not packet["labels"]:
        _flush(packet)
    assert not packet.get("is_tagged"), f"Linux refuses {kind} on a tagged frame"
    if kind == "push_mpls":
        below = packet["labels"][-1][1] if packet["labels"] else packet.get("ip_dscp") or 0
        packet["labels"].append([0, below % 8])
        assert len(packet["labels"]) <= 3, "Open vSwitch drops a fourth label"
    else:
        packet["labels"].pop()


def _wrap(packet, kind):
    verb, _, layer = kind.replace("_in", "").partition("_")
    if verb == "wrap":
        packet.setdefault("wrapping", []).append(layer)
    else:
        assert packet.get("wrapping", [layer]).pop() == layer
    if layer == "label":
        _relabel(packet, "push_mpls" if verb == "wrap" else "pop_mpls")


def _rewrite(packet, kind, value):
    if kind in ("push_mpls", "pop_mpls"):
        _relabel(packet, kind)
    elif "wrap_" in kind:
        _wrap(packet, kind)
    elif kind in ("save_sender", "restore_sender", "push_tag"):
        pass
    elif kind == "save_tag":
        packet["saved_tag"] = packet.get("vlan_vid", 0)
    elif kind in ("set_tag", "set_vlan"):
        packet["vlan_vid"] = value
    elif kind == "restore_tag":
        packet["vlan_vid"] = packet.pop("saved_tag")
    elif kind == "flush":
        _flush(packet)
    elif kind in ("set_label", "set_class"):
        packet["labels"][-1][kind == "set_class"] = value
    elif kind == "hash":
        assert not packet["labels"], "a label hides the flow from the hash"
        packet["reg0"] = packet.get("flow", 0) % value
    else:
        packet[{"set_failed": "reg2", "set_split": "reg3", "set_tunnel": "reg4"}[kind]] = value


def _lesson(switch, packet):
    return switch, packet["reg4"], packet["reg1"] >> REHEARSAL_BIT & 1


def _matching(rules, table, fields):
    """Many tests spend most of their time here. The last fields tell most flows apart."""
    flows = []
    for rule in rules:
        if type(rule) is Flow and rule.table == table:
            for name, wanted in reversed(rule.match):
                actual = fields.get(name)
                if not (_fits_mask(actual, wanted) if type(wanted) is tuple else actual == wanted):
                    break
            else:
                flows.append(rule)
    return flows


def _fits_mask(actual, wanted):
    if isinstance(actual, int):
        return actual & wanted[1] == wanted[0]
    return actual is not None and IPv4Address(actual) in IPv4Network("/".join(wanted))


def _references(rule):
    if not isinstance(rule, Flow):
        return []
    groups = [Group(rule.switch, value, ()).key for kind, value in rule.actions if kind == "group"]
    return groups + ([Meter(rule.switch, rule.meter, 0, 0).key] if rule.meter else [])
