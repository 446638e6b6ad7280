"""The rules that carry one label along a path, and bring it back from a dead link.

A path is made of legs: single links, or pipes that each wrap the packet in a further label. Only
the switches between legs know the path's label. A pipe is such a path itself.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sparemesh.model.network import NetworkIndex
from sparemesh.model.wiring import Wiring
from sparemesh_controller.rules.tags import LIFT_TAG
from sparemesh_controller.rules.values import (
    COOKIE,
    IN_PORT,
    LABELLED,
    MPLS,
    OWN_IDS,
    Action,
    ActionKind,
    Bucket,
    Flow,
    Group,
    Rule,
    flow_of,
)
from sparemesh_controller.state.tunnels import Lsp, PipeTunnel

Actions = tuple[Action, ...]

_LABEL_PRIORITY = 40_000
_TURN_BACK_GROUPS = OWN_IDS.start + 2**24
_PORT_BITS = 12
_STARTS_HERE = 0


def failover_groups(wiring: Wiring) -> Iterator[Rule]:
    """The fast-failover groups. They belong to ports, and all connections share them."""
    for switch, site in wiring.items():
        trunks = list(site.ports.values())
        for out_port in trunks:
            onward = Bucket(out_port, (Action("output", out_port),))
            others = [port for port in trunks if port != out_port]
            for in_port in others:
                back = Bucket(in_port, (Action("output", IN_PORT),))
                yield Group(switch, _turn_back_group(in_port, out_port), (onward, back))
            # A packet that starts here, or that enters a pipe, is looked up as if it had just
            # returned. A bucket must watch some port, and any that is live will do.
            again = Action("set_in_port", out_port), Action("resubmit", out_port)
            bounces = (Bucket(port, again) for port in others)
            yield Group(switch, _turn_back_group(_STARTS_HERE, out_port), (onward, *bounces))


def _turn_back_group(in_port: int, out_port: int) -> int:
    return _TURN_BACK_GROUPS + (in_port << _PORT_BITS) + out_port


def label_flow(switch: str, in_port: int, label: int, actions: Actions, cookie: int) -> Flow:
    fields = LABELLED, _field("in_port", in_port), _field("mpls_label", label)
    return flow_of((switch, _LABEL_PRIORITY, fields, actions, cookie, None, 0))


# Most of the controller's memory is rules, and most of a rule's parts are in many others too.
@lru_cache(maxsize=1024)
def _field(name: str, value: int) -> tuple[str, int]:
    return name, value


@lru_cache(maxsize=4096)
def _only(kind: ActionKind, value: int) -> Actions:
    return (Action(kind, value),)


class Leg(NamedTuple):
    """From `out_port` of the switch `start` to `in_port` of the switch `end`."""

    start: str
    out_port: int
    end: str
    in_port: int
    turns_back: bool
    pipe: PipeTunnel | None = None

    @property
    def comes_back(self) -> bool:
        """Whether packets can return from within it, as from any pipe but one for backups."""
        return self.pipe is not None and self.pipe.turns_back

    @property
    def returns(self) -> bool:
        return self.turns_back or (self.pipe is not None and self.pipe.turns_back)


_leg = lru_cache(maxsize=4096)(Leg)


@dataclass(frozen=True)
class Paths:
    """Lays paths over one network, with the labels of one circuit and of its pipes."""

    index: NetworkIndex
    wiring: Wiring
    numbers: Mapping[Lsp, int]

    def legs(
        self, start: str, links: Sequence[str], guarded: Sequence[str], pipes: Sequence[PipeTunnel]
    ) -> list[Leg]:
        legs, ports = [], self.wiring[start].ports
        for name in links:
            link = self.index.links[name]
            end = link.target if start == link.source else link.source
            out_port, ports = ports[name], self.wiring[end].ports
            legs.append(_leg(start, out_port, end, ports[name], name in guarded))
            start = end
        for pipe in pipes:
            first = next(number for number, leg in enumerate(legs) if leg.start == pipe.source)
            inside = slice(first, first + len(pipe.links))
            last = legs[inside][-1]
            legs[inside] = [legs[first]._replace(end=last.end, in_port=last.in_port, pipe=pipe)]
        return legs

    def onward(self, leg: Leg, before: Leg | None = None) -> Actions:
        """Into a leg, or back if its first link is dead."""
        wrap = self._wrapping(before, leg, at_end=False) if leg.pipe else ()
        if not leg.returns:
            return wrap + _only("output", leg.out_port)
        in_port = before.in_port if before and not (before.pipe or leg.pipe) else _STARTS_HERE
        return wrap + _only("group", _turn_back_group(in_port, leg.out_port))

    def scouting(self, leg: Leg) -> Actions:
        wrap = self._wrapping(None, leg, at_end=False) if leg.pipe else ()
        return wrap + _only("output_scout", leg.out_port)

    def between(
        self, legs: Sequence[Leg], label: int, cookie: int, *, may_return: bool = False
    ) -> Iterator[Flow]:
        """The rules wherever one leg meets the next. Packets `may_return` from beyond a pipe."""
        for before, after in reversed(list(pairwise(legs))):
            switch = after.start
            yield label_flow(switch, before.in_port, label, self.onward(after, before), cookie)
            # A packet that turns back at a bare link leaves at once, with no look-up.
            if may_return or after.comes_back or (before.pipe and after.turns_back):
                wrap = self._wrapping(after, before, at_end=True) if before.pipe else ()
                back = wrap + _only("output", before.in_port)
                yield label_flow(switch, after.out_port, label, back, cookie)
            may_return |= after.returns

    def pipe_rules(self, pipe: PipeTunnel) -> Iterator[Flow]:
        """The same for every connection inside. Its ends unwrap, and look again."""
        label, cookie = 2 * self.numbers[pipe], COOKIE | self.numbers[pipe]
        legs = self.legs(
            pipe.source, pipe.links, pipe.links if pipe.turns_back else (), pipe.within
        )
        yield from self.between(legs, label, cookie, may_return=pipe.turns_back)
        ends = (legs[0].start, legs[0].out_port), (legs[-1].end, legs[-1].in_port)
        for switch, port in ends[not pipe.turns_back :]:
            unwrap = *LIFT_TAG, Action("pop_mpls", MPLS), Action("resubmit", port)
            yield label_flow(switch, port, label, unwrap, cookie)
        for outer in pipe.within:
            yield from self.pipe_rules(outer)

    def _wrapping(self, out_of: Leg | None, into: Leg, *, at_end: bool) -> Actions:
        """Into a pipe. A packet that has just left another has had its tag lifted already."""
        lift = () if out_of and out_of.pipe else LIFT_TAG
        return *lift, *self._wrapped(into.pipe, at_end=at_end)

    def _wrapped(self, pipe: PipeTunnel | None, *, at_end: bool) -> Actions:
        """The labels of a pipe and of those around it, on its first link or its last."""
        if pipe is None:
            return ()
        link = pipe.links[-at_end]
        outer = next((each for each in pipe.within if link in each.links), None)
        label = Action("set_label", 2 * self.numbers[pipe])
        return Action("push_mpls", MPLS), label, *self._wrapped(outer, at_end=at_end)
