"""Switch rules as plain, comparable values. Switches are named by their node's id."""

from typing import Literal, NamedTuple

IPV4 = 0x0800
ARP = 0x0806
MPLS = 0x8847
IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD

# Sparemesh touches only flows whose cookie starts with "SPMH", and only these groups and meters.
COOKIE = 0x53504D48 << 32
COOKIE_MASK = 0xFFFFFFFF << 32
OWN_IDS = range(0x53000000, 0x55000000)

# A field's value is a number, an address, or an address and its mask.
FieldValue = int | str | tuple[str, str] | tuple[int, int]
Fields = tuple[tuple[str, FieldValue], ...]


class Action(NamedTuple):
    """`resubmit` looks the packet up again as if it had come in on port `value`.

    `hash` puts the number of the packet's flow, out of `value`, in register 0. Those two and
    `set_in_port` are extensions of Open vSwitch.
    """

    kind: Literal[
        "output",
        "group",
        "push_mpls",
        "pop_mpls",
        "set_label",
        "set_class",
        "set_in_port",
        "resubmit",
        "hash",
        "foreign",
    ]
    value: int = 0


class Flow(NamedTuple):
    """`match` is sorted by field name. A flow with no actions drops."""

    switch: str
    priority: int
    match: Fields
    actions: tuple[Action, ...]
    cookie: int = COOKIE
    meter: int | None = None
    table: int = 0

    @property
    def key(self) -> "Key":
        return self.switch, "flow", (self.table, self.priority, self.match)


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]


class Group(NamedTuple):
    """A fast-failover group: the first bucket whose port is live is used."""

    switch: str
    id: int
    buckets: tuple[Bucket, ...]

    @property
    def key(self) -> "Key":
        return self.switch, "group", self.id


class Meter(NamedTuple):
    switch: str
    id: int
    kbits_per_second: int
    burst_kbits: int

    @property
    def key(self) -> "Key":
        return self.switch, "meter", self.id


Rule = Flow | Group | Meter
# Two rules with one key cannot both be in a switch.
Key = tuple[str, str, object]


class Edit(NamedTuple):
    verb: Literal["add", "modify", "delete"]
    rule: Rule


def admits_traffic(rule: Rule) -> bool:
    """Whether this rule takes packets from a host. All others wait for such a rule to use them."""
    return type(rule) is Flow and ("eth_type", IPV4) in rule.match


def describe(rule: Rule) -> str:
    """A rule in one line, for audits and error messages."""

    def spell(actions: tuple[Action, ...]) -> str:
        return ",".join(f"{kind}:{value}" for kind, value in actions) or "drop"

    if isinstance(rule, Flow):
        fields = ",".join(f"{name}={value}" for name, value in rule.match)
        meter = f"meter:{rule.meter}," if rule.meter else ""
        place = f"table={rule.table},priority={rule.priority}"
        return f"flow {place},{fields} -> {meter}{spell(rule.actions)}"
    if isinstance(rule, Group):
        buckets = " else ".join(f"[{port} live] {spell(acts)}" for port, acts in rule.buckets)
        return f"group {rule.id} {buckets}"
    return f"meter {rule.id} {rule.kbits_per_second} kbit/s, burst {rule.burst_kbits} kbit"
