"""Switch rules as plain, comparable values. Switches are named by their node's id."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

IPV4 = 0x0800
IPV6 = 0x86DD
ARP = 0x0806
MPLS, MULTICAST_MPLS = 0x8847, 0x8848
IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD

# Sparemesh touches only flows whose cookie starts with "SPMH", and only these groups and meters.
COOKIE = 0x53504D48 << 32
COOKIE_MASK = 0xFFFFFFFF << 32
OWN_IDS = range(0x53000000, 0x55000000)
# Its messages have these xids, which other applications' skip. The first few have fixed uses.
OWN_XIDS = range(0x53000000, 0x55000000)
BATCH_XIDS = OWN_XIDS[16:]

# An ingress uses two tables beside table 0, and some egresses a third. They are
# high, to keep clear of other applications'.
LEARNT_TABLE, INGRESS_TABLE, EGRESS_TABLE = 240, 241, 242
# A switch-over that no controller confirms is forgotten after this long, and learnt again if the
# link is still dead. So traffic goes home by itself, and a flapping link moves it no more often.
LEARNT_SECONDS = 2

# A scout is a packet's first bytes: the least that Ethernet carries.
SCOUT_BYTES = 60

# The registers: a flow's slot, a probe's marks, whether the tunnel has failed, and which division.
SLOT, PROBE, FAILED, SPLIT = "reg0", "reg1", "reg2", "reg3"
# The tunnel's label again, since Open vSwitch leaves MPLS labels out of the flows that it learns.
TUNNEL = "reg4"
# A probe with this bit in its marks teaches the ingress nothing that real packets would follow.
REHEARSAL_BIT = 1

# A field's value is a number, an address, or an address and its mask.
FieldValue = int | str | tuple[str, str] | tuple[int, int]
Fields = tuple[tuple[str, FieldValue], ...]

ActionKind = Literal[
    "output",
    "output_scout",
    "group",
    "push_mpls",
    "pop_mpls",
    "set_label",
    "set_class",
    "set_in_port",
    "set_failed",
    "set_split",
    "set_tunnel",
    "save_tag",
    "set_tag",
    "restore_tag",
    "push_tag",
    "set_vlan",
    "save_sender",
    "restore_sender",
    "wrap_in_label",
    "wrap_in_frame",
    "unwrap_frame",
    "unwrap_label",
    "flush",
    "resubmit",
    "look_up",
    "learn",
    "wake",
    "hash",
    "foreign",
]


class Action(NamedTuple):
    """`resubmit` looks the packet up again as if it had come in on port `value`.

    `look_up` does so in table `value`, and then carries on. `hash` puts the number of the packet's
    flow, out of `value`, in `SLOT`. `learn` adds a flow to `LEARNT_TABLE` that sets `FAILED` for
    this `TUNNEL`, and `wake` has the switch act on that at once. `output_scout` sends only the
    first `SCOUT_BYTES`. Those, `set_in_port`, the registers and most actions of `rules.tags` are
    extensions of Open vSwitch.
    """

    kind: ActionKind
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
        return self.switch, self.table, self.priority, self.match


# From all its fields in order, and twice as quick as the constructor.
flow_of: Callable[[tuple[str, int, Fields, tuple[Action, ...], int, int | None, int]], Flow]
flow_of = partial(tuple.__new__, Flow)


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


MeterUnit = Literal["kbit", "packet"]


class Meter(NamedTuple):
    """It passes `rate` units a second, and `burst` at once."""

    switch: str
    id: int
    rate: int
    burst: int
    unit: MeterUnit = "kbit"

    @property
    def key(self) -> "Key":
        return self.switch, "meter", self.id


Rule = Flow | Group | Meter
# Two rules with one key cannot both be in a switch, which the key names first.
Key = tuple[str, *tuple[object, ...]]


class Edit(NamedTuple):
    verb: Literal["add", "modify", "delete"]
    rule: Rule


LABELLED = "eth_type", MPLS
_ANY_LABELLED = frozenset([LABELLED, ("eth_type", MULTICAST_MPLS)])


def admits_traffic(rule: Rule) -> bool:
    """Whether this rule takes packets into a connection, whose other rules all wait for it."""
    if type(rule) is not Flow or rule.table or (rule.match and rule.match[0] is LABELLED):
        return False
    return rule.cookie != COOKIE and _ANY_LABELLED.isdisjoint(rule.match)


def all_learnt(switch: str) -> Flow:
    """Deleting this deletes every flow that the switch has learnt."""
    return Flow(switch, 0, (), (), table=LEARNT_TABLE)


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
    return f"meter {rule.id} {rule.rate} {rule.unit}/s, burst {rule.burst} {rule.unit}"
