"""The one way in which rules reach the switches: make-before-break, in three confirmed stages.

`prepare` adds what no packet reaches yet. `switch_over` changes what an ingress does, once all of
its connection's other rules are in place. `retire` deletes the earlier rules once every ingress has
left them. Set-up, change, tear-down, rollback, restart and repair differ only in what is wanted.
Each connection moves by itself, so a switch that is away delays only those that need it.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

from sparemesh_controller.rules.values import (
    COOKIE,
    Edit,
    Flow,
    Group,
    Key,
    Meter,
    Rule,
    admits_traffic,
    all_learnt,
)
from sparemesh_controller.switches.protocol import SwitchError, Switches
from sparemesh_controller.switches.stages import deletions, installations, steers
from sparemesh_controller.switches.tables import RuleTables, shrink

# Old paths outlive a switch-over by this long. Packets are still on them, and Open vSwitch
# answers a barrier before it has dropped the old actions from its datapath's cache.
GRACE_SECONDS = 0.5

# Whose some rules are. A circuit's number stands for the circuit.
Owner = Hashable


class Audit(NamedTuple):
    missing: list[Rule]
    extra: list[Rule]
    unreachable: list[str]


@dataclass
class _Move:
    """`earlier` are the rules that packets may follow until the move is confirmed.

    The `entrances` are those of them that admit packets.
    """

    switches: set[str] = field(default_factory=set)
    earlier: dict[Key, Rule] = field(default_factory=dict)
    entrances: list[Key] = field(default_factory=list)
    has_begun: bool = False
    may_have_packets_in_flight: bool = False


class Mover:
    """A switch that fails to confirm becomes `unread`, and is sent nothing until it is read."""

    def __init__(
        self, switches: Switches, names: Iterable[str], clock: Callable[[], float]
    ) -> None:
        self._switches, self._clock = switches, clock
        self._names = list(names)
        self.unread = set(self._names)
        self.moving: dict[Owner, _Move] = {}
        self._tables = RuleTables()
        self._rules: dict[Owner, dict[Key, Rule]] = {}
        self._kept: Counter[Key] = Counter()
        self._lost: dict[Key, Rule] = {}
        self._retires_at: dict[Key, float] = {}

    def set_switches(self, names: Iterable[str]) -> None:
        known, self._names = set(self._names), list(names)
        self.unread = (self.unread | set(self._names) - known) & set(self._names)
        for switch in known.difference(self._names):
            self._tables.forget(switch)

    def in_touch(self) -> set[str]:
        return set(self._switches.connected()).intersection(self._names) - self.unread

    def want(self, owner: Owner, rules: Iterable[Rule]) -> None:
        """From now on these are the owner's rules. Nothing is sent."""
        old, new = self._rules.pop(owner, {}), _by_key(rules)
        if new:
            self._rules[owner] = new
        if new != old:
            self._tables.give_up(old)
            self._tables.want(new)
            move = self._move(owner)
            move.switches, move.has_begun = {key[0] for key in new}, False
            self._keep(move, old)

    def may_be_on(self, owner: Owner, rules: Iterable[Rule]) -> None:
        """After a restart: an ingress may still be using these earlier rules of the owner's."""
        move = self._move(owner)
        move.may_have_packets_in_flight = True
        self._keep(move, _by_key(rules))

    def ask_unread(self, among: Set[str]) -> Iterator[tuple[str, Iterable[Rule]]]:
        """Listings to `read`. Each switch is asked a turn ahead, and so works while we do."""
        asked = ((each, self._switches.read([each])) for each in sorted(self.unread & among))
        return (first for first, _ in pairwise(chain(asked, [("", ())])))

    def read(self, switch: str, listing: Iterable[Rule] | None = None) -> int:
        """Find out what a switch holds. Returns how many of its rules are not as they should be."""
        self.unread.add(switch)
        unwanted = self._tables.note_reading(switch, listing or self._switches.read([switch]))
        self.unread.remove(switch)
        if outstanding := self._tables.outstanding[switch]:
            for owner, rules in self._rules.items():
                if owner not in self.moving and not outstanding.keys().isdisjoint(rules):
                    self._move(owner)
        self._note_losses(switch)
        strays = [r for r in unwanted if r.key not in self._kept and r.key not in self._retires_at]
        users = _users_of(self._tables.held[switch].values()) if strays else {}
        for rule in strays:
            # They may be what an older release, or the same ingress before a crash, is using.
            if move := self.moving.get(users.get(rule.key)):
                self._keep(move, {rule.key: rule})
            else:
                self._retires_at[rule.key] = self._clock()
        return len(outstanding) + len(strays)

    def prepare(self, *, hurry: bool = False) -> None:
        tables, in_touch = self._tables, self.in_touch()
        pairs = [pair for switch in sorted(in_touch) for pair in tables.lacking(switch)]
        lost, self._lost = self._lost, {}  # A switch that misses them now will be read again.
        pairs += (
            (rule, tables.held[rule.switch].get(key))
            for key, rule in lost.items()
            if rule.switch in in_touch and key in self._kept and key not in tables.wanted[key[0]]
        )
        self._send(installations([pair for pair in pairs if not self._steers(*pair)]), hurry)

    def is_prepared(self, owner: Owner) -> bool:
        held = self._tables.held
        if not self.moving[owner].switches <= held.keys():
            return False
        return all(self._steers(*pair) for pair in self._outstanding(owner))

    def switches_of(self, owner: Owner) -> set[str]:
        """Those that its move needs."""
        return self.moving[owner].switches | self.unconfirmed_ingresses(owner)

    def admits_nothing(self, owner: Owner) -> bool:
        """Whether some ingress is known to have no flow for the owner's packets."""
        return any(admits_traffic(rule) and not held for rule, held in self._outstanding(owner))

    def has_begun(self, owner: Owner) -> bool:
        """Whether some ingress has been told to change over."""
        return owner not in self.moving or self.moving[owner].has_begun

    def unconfirmed_ingresses(self, owner: Owner) -> set[str]:
        """The switches that may still be sending packets by the owner's earlier rules."""
        held, move = self._tables.held, self.moving[owner]
        unread = {key[0] for key in move.entrances if key[0] not in held}
        steering = {pair[0].switch for pair in self._outstanding(owner) if self._steers(*pair)}
        return unread | steering | {key[0] for key in self._closing(owner)}

    def switch_over(self, owners: Sequence[Owner], *, hurry: bool = False) -> None:
        """Move these prepared owners at every ingress that is in touch."""
        in_touch, held = self.in_touch(), self._tables.held
        opening: list[tuple[Rule, Rule | None]] = []
        closing: dict[Key, Rule] = {}
        for owner in owners:
            move = self.moving[owner]
            pairs = [pair for pair in self._outstanding(owner) if pair[0].switch in in_touch]
            closed = [key for key in self._closing(owner) if key[0] in in_touch]
            move.has_begun |= bool(pairs or closed)
            move.may_have_packets_in_flight |= bool(pairs)
            opening += pairs
            closing |= {key: held[key[0]][key] for key in closed}
        try:
            self._send(installations(opening) + deletions(closing.values()), hurry)
        finally:
            for owner in owners:
                if not self._outstanding(owner) and not self._closing(owner):
                    self.finish(owner)

    def finish(self, owner: Owner) -> None:
        """Nothing is entering the owner's earlier rules, so they can go."""
        move = self.moving.pop(owner, _Move())
        shrink(self.moving)
        idle_at = self._clock() + GRACE_SECONDS * move.may_have_packets_in_flight
        for key in move.earlier:
            if (keepers := self._kept.pop(key)) > 1:
                self._kept[key] = keepers - 1
            if self._tables.is_unwanted(key):
                self._retires_at[key] = max(idle_at, self._retires_at.get(key, idle_at))

    def next_retirement(self) -> float | None:
        return min(self._retires_at.values(), default=None)

    def retire(self) -> None:
        """Delete the rules that the last packets have left. An absent switch is read later."""
        now, in_touch, tables = self._clock(), self.in_touch(), self._tables
        due = [key for key, when in self._retires_at.items() if when <= now]
        for key in due:
            del self._retires_at[key]
        shrink(self._retires_at)
        idle = (key for key in due if key not in self._kept and tables.is_unwanted(key))
        with suppress(SwitchError):
            self._send(deletions(tables.held[k[0]][k] for k in idle if k[0] in in_touch), True)

    def unlearn(self) -> None:
        """Make every ingress try its working paths again. Those still cut are learnt afresh."""
        try:
            self._switches.send(deletions(map(all_learnt, sorted(self.in_touch()))), hurry=True)
        except SwitchError as error:
            self.unread |= error.suspects

    def place(self, owner: Owner, rules: Iterable[Rule]) -> None:
        """Install rules that admit no traffic, or raise and leave none."""
        self.want(owner, rules)
        self.finish(owner)
        try:
            self.prepare()
        except SwitchError:
            self.withdraw(owner)
            raise

    def withdraw(self, owner: Owner) -> None:
        self.want(owner, ())
        self.finish(owner)
        self.retire()

    def audit(self) -> Audit:
        """Rules that are waiting for their last packets to leave are no fault."""
        connected = [name for name in self._names if name in self._switches.connected()]
        actual = {rule.key: rule for rule in self._switches.read(connected)}
        wanted = {k: rule for name in connected for k, rule in self._tables.wanted[name].items()}
        retiring = self._retires_at.keys() - wanted.keys()
        return Audit(
            missing=[rule for key, rule in wanted.items() if actual.get(key) != rule],
            extra=[r for key, r in actual.items() if wanted.get(key) != r and key not in retiring],
            unreachable=[name for name in self._names if name not in connected],
        )

    def _move(self, owner: Owner) -> _Move:
        if owner not in self.moving:
            self.moving[owner] = _Move({key[0] for key in self._rules.get(owner, ())})
        return self.moving[owner]

    def _keep(self, move: _Move, rules: Mapping[Key, Rule]) -> None:
        further = {key: rule for key, rule in rules.items() if key not in move.earlier}
        move.earlier |= further
        move.entrances += (key for key, rule in further.items() if admits_traffic(rule))
        self._kept.update(further.keys())

    def _note_losses(self, switch: str) -> None:
        """Earlier rules are put back too, since an ingress may still send packets by them."""
        held = self._tables.held[switch]
        for move in self.moving.values() if self._kept else ():
            for key, rule in move.earlier.items():
                if rule.switch == switch and key not in held:
                    self._lost[key] = rule

    def _steers(self, rule: Rule, held: Rule | None) -> bool:
        """A rule left from an earlier move has no packets, and is set before it gets any."""
        return steers(rule, held) and (admits_traffic(rule) or rule.key in self._kept)

    def _outstanding(self, owner: Owner) -> list[tuple[Rule, Rule | None]]:
        """The owner's rules that switches are known to lack, with what they hold instead."""
        lacking, held = self._tables.outstanding, self._tables.held
        if not any(lacking[switch] for switch in self.moving[owner].switches):
            return []
        return [
            (wanted, held[key[0]].get(key))
            for key in self._rules[owner]
            if (lacks := lacking[key[0]]) and (wanted := lacks.get(key))
        ]

    def _closing(self, owner: Owner) -> list[Key]:
        """The owner's earlier flows that may still admit packets, and are to go."""
        entrances = self.moving[owner].entrances
        return [key for key in entrances if key[0] in self._names and self._tables.is_unwanted(key)]

    def _send(self, edits: list[Edit], hurry: bool) -> None:
        try:
            if edits:
                self._switches.send(edits, hurry=hurry)
        except SwitchError as error:
            self._tables.note_sending(edits, error.suspects)
            self.unread |= error.suspects
            raise
        self._tables.note_sending(edits, set())


def _by_key(rules: Iterable[Rule]) -> dict[Key, Rule]:
    return {rule.key: rule for rule in rules}


def _users_of(rules: Iterable[Rule]) -> dict[Key, Owner]:
    """For each flow, and each meter or group that one uses, the number in the flow's cookie."""
    users: dict[Key, Owner] = {}
    for flow in rules:
        if isinstance(flow, Flow):
            groups = (Group(flow.switch, n, ()) for kind, n in flow.actions if kind == "group")
            meter = Meter(flow.switch, flow.meter or 0, 0, 0)
            for key in (flow.key, meter.key, *(group.key for group in groups)):
                users[key] = flow.cookie ^ COOKIE
    return users
