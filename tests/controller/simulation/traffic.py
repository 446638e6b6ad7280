"""What the packets do, found by following them through the modelled tables and meters.

An arc is a link with the node that packets leave. A set of hash slots is the bits of a number.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from sparemesh_controller.rules.values import Flow, Group, Meter
from tests.controller.simulation.faults import may_match
from tests.controller.simulation.geography import links_of

SLOTS = 256
ALL_SLOTS = 2**SLOTS - 1
_METER_STEP = 0.001


def dscp_of(name):
    """Each connection has its own packets: c0 those with DSCP 1, and so on."""
    return int(name[1:]) + 1


class Stream(NamedTuple):
    """One direction of a connection."""

    name: str
    source: str
    target: str


def streams_of(demand):
    there = Stream(demand.id, demand.source, demand.target)
    return [there, Stream(demand.id, demand.target, demand.source)][: 1 + demand.bidirectional]


class Share(NamedTuple):
    """Slots whose packets all fare alike. `path` leaves out a trip to a dead link and back."""

    slots: int
    path: tuple
    links: frozenset
    meters: tuple
    arrives: bool
    consulted: set
    flaw: str | None


@cache
def _slots_where(mask, value):
    return sum(1 << slot for slot in range(SLOTS) if slot & mask == value)


class _Slot(int):
    """A flow's number that notes the matches made on it, so one packet stands for all `alike`."""

    def __mod__(self, slots):
        assert slots == SLOTS
        return self

    def __and__(self, mask):
        return _MaskedSlot(self, mask)

    def __eq__(self, value):
        return (self & SLOTS - 1) == value

    __hash__ = int.__hash__


class _MaskedSlot:
    def __init__(self, slot, mask):
        self._slot, self._mask = slot, mask

    def __eq__(self, value):
        fitting = _slots_where(self._mask, value)
        fits = bool(fitting >> self._slot & 1)
        self._slot.alike &= fitting if fits else ~fitting
        return fits


def _first(slots):
    return (slots & -slots).bit_length() - 1


def without_detours(crossed):
    path = []
    for arc in crossed:
        if path and path[-1][0] == arc[0]:
            path.pop()
        else:
            path.append(arc)
    return tuple(path)


def shares_of(switches, stream, slots=ALL_SLOTS):
    shares, (name, source, target) = [], stream
    while slots:
        slot = _Slot(_first(slots))
        slot.alike, switches.consulted = slots, set()
        try:
            journey = switches.follow(source, target, ip_dscp=dscp_of(name), flow=slot)
        except AssertionError as error:
            fate, flaw = ((), frozenset(), (), False), str(error).splitlines()[0]
        else:
            end, path = journey.delivered_to, without_detours(journey.crossed)
            fate = path, frozenset(journey.links), tuple(journey.meters), end == target
            flaw = None if end in (None, target) else f"a packet reached the host at {end}"
        shares.append(Share(slot.alike, *fate, switches.consulted, flaw))
        slots &= ~slot.alike
    return shares


class Carriage:
    """What becomes of a stream that offers so many Mbit/s, spread evenly over the slots."""

    def __init__(self, shares, offered):
        self.shares = shares
        self.rate, self.slots, self.loads = 0.0, 0, defaultdict(float)
        for share, rate in zip(shares, _metered(shares, offered), strict=True):
            for arc in share.path:
                self.loads[arc] += rate
            if share.arrives:
                self.rate += rate
                self.slots |= share.slots
        # A meter rounds up, and each pair of a path and its fallback gets whole slots.
        routes = len({(share.path, share.meters) for share in shares})
        self.rounding = routes * _METER_STEP + (routes > 1) * routes * offered / SLOTS

    @property
    def paths(self):
        return {frozenset(link for link, _ in share.path) for share in self.shares}


def _metered(shares, offered):
    """The rate of each share behind its meters. A meter thins all that reaches it alike."""
    if len(shares) == 1:
        return [min([offered, *(meter.rate / 1000 for meter in shares[0].meters)])]
    passing = {}
    for _ in range(2 + max((len(share.meters) for share in shares), default=0)):
        rates, reaching = [], defaultdict(float)
        for share in shares:
            rate = offered * share.slots.bit_count() / SLOTS
            for meter in share.meters:
                reaching[meter] += rate
                rate *= passing.get(meter, 1)
            rates.append(rate)
        before = passing
        passing = {m: min(1, m.rate / 1000 / rate) for m, rate in reaching.items()}
        if passing == before:
            break
    return rates


class Loads:
    """The Mbit/s of each connection on each arc. Of its two directions, the larger counts."""

    def __init__(self, carriages, links):
        self._links = links
        self.users, self._rounding = defaultdict(dict), defaultdict(float)
        for stream, carriage in carriages.items():
            for arc, rate in carriage.loads.items():
                users = self.users[arc]
                users[stream.name] = max(rate, users.get(stream.name, 0))
                self._rounding[arc] += carriage.rounding
        self.overfull = [arc for arc in self.users if self.exceeds(arc, links[arc[0]].capacity)]

    def on(self, arc):
        return sum(self.users.get(arc, {}).values())

    def exceeds(self, arc, mbits):
        return self.on(arc) > mbits + self._rounding[arc]

    def describe(self, arc):
        users = ", ".join(f"{name} {rate:.4g}" for name, rate in self.users[arc].items())
        return f"{arc[0]} from {arc[1]} holds {self._links[arc[0]].capacity:g} and carries {users}"


def channel_users(carriages, present):
    """The connections whose packets are on each channel of each arc."""
    users = defaultdict(set)
    for stream, carriage in carriages.items():
        connection = present.get(stream.name)
        if connection and connection.working_channel is not None and carriage.rate:
            is_home = carriage.paths == {frozenset(links_of(connection.working))}
            channel = connection.working_channel if is_home else connection.backup_channel
            for arc in carriage.loads if channel is not None else ():
                users[arc, channel].add(stream.name)
    return users


class Traffic:
    """Every stream sends all the time. `carriages` and `loads` are replaced, never changed."""

    def __init__(self, switches):
        self._switches = switches
        self._offered, self._learnt = {}, self._what_is_learnt()
        self._publish({})

    def offer(self, offered):
        changed = {s: rate for s, rate in offered.items() if rate != self._offered.get(s)}
        if changed or len(offered) != len(self._offered):
            self._offered = offered
            kept = {s: each for s, each in self.carriages.items() if s in offered}
            self._publish(kept | {s: Carriage(self._send(s), r) for s, r in changed.items()})

    def follow_all(self):
        for stream in self._offered if self._switches.dead else ():
            self._send(stream)
        self._learnt = self._what_is_learnt()
        followed = ((s, shares_of(self._switches, s), rate) for s, rate in self._offered.items())
        self._publish({stream: Carriage(shares, rate) for stream, shares, rate in followed})

    def follow_after(self, edit):
        """Follow again the packets that this edit can concern. Says whether there were any."""
        changed = {}
        for stream, carriage in self.carriages.items():
            if slots := _slots_concerned(edit, stream, carriage.shares):
                kept = [share for share in carriage.shares if not share.slots & slots]
                shares = kept + self._send(stream, slots)
                changed[stream] = Carriage(shares, self._offered[stream])
        if changed:
            self._publish(self.carriages | changed)
        return self.follow_if_learnt() or bool(changed)

    def follow_if_learnt(self):
        has_changed = self._learnt != self._what_is_learnt()
        if has_changed:
            self.follow_all()
        return has_changed

    def under(self, links, diverted):
        """The carriages if these links failed too. Only the `diverted` connections are rerouted."""
        dead, carriages = self._switches.dead, dict(self.carriages)
        self._switches.dead = dead | links
        for stream, carriage in self.carriages.items():
            if slots := sum(share.slots for share in carriage.shares if share.links & links):
                shares = [share for share in carriage.shares if not share.slots & slots]
                if stream.name in diverted:
                    shares += shares_of(self._switches, stream, slots)
                carriages[stream] = Carriage(shares, self._offered[stream])
        self._switches.dead = dead
        return carriages

    def once_forgotten(self):
        """The carriages as they will be when the ingresses have forgotten what they have learnt."""
        if not self._switches.learnt:
            return self.carriages
        learnt, self._switches.learnt = self._switches.learnt, set()
        carriages = {s: Carriage(shares_of(self._switches, s), r) for s, r in self._offered.items()}
        self._switches.learnt = learnt
        return carriages

    def _send(self, stream, slots=ALL_SLOTS):
        """Follow these slots, and let their packets teach the ingress what they would."""
        shares = shares_of(self._switches, stream, slots)
        if self._switches.dead:
            self._switches.consulted = set()
            for share in (each for each in shares if not each.flaw):
                headers = {"ip_dscp": dscp_of(stream.name), "flow": _first(share.slots)}
                self._switches.send_packet(stream.source, stream.target, **headers)
        return shares

    def _what_is_learnt(self):
        return set(self._switches.learnt)

    def _publish(self, carriages):
        self.carriages, self.loads = carriages, Loads(carriages, self._switches.links)


def _slots_concerned(edit, stream, shares):
    rule, dscp = edit.rule, dscp_of(stream.name)
    if type(rule) in (Meter, Group) and edit.verb == "add":
        return 0
    if type(rule) is Meter:
        return sum(s.slots for s in shares if any(each.key == rule.key for each in s.meters))
    slots = 0
    for share in shares:
        for switch, label in share.consulted:
            if switch == rule.switch and (type(rule) is not Flow or may_match(rule, label, dscp)):
                slots |= share.slots
                break
    return slots
