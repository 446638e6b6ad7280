"""Probe packets as plain values, and the rule that hands them to the controller."""

import itertools
from typing import NamedTuple, Protocol

from sparemesh_controller.rules.discovery import OWN_MAC
from sparemesh_controller.rules.values import CONTROLLER, PROBE, Action, Fields, Flow
from sparemesh_controller.switches.protocol import Switches

_TRAP_PRIORITY = 65_000
# Every frame that Sparemesh makes is from an address that starts so, and every answer is to one.
_OWN_ADDRESSES = bytes.fromhex(OWN_MAC[:8].replace(":", ""))
_marks = itertools.count()


class Probe(NamedTuple):
    """A packet about to be looked up by a switch, as if it had come in on `port`.

    `mark` is its Ethernet source, which no label hides. `labels` pairs each label with its traffic
    class, from the outermost in. With `registers` and a `table`, it starts part of the way through
    the ingress, as a packet of one lane would.
    """

    switch: str
    port: int
    mark: str
    headers: Fields
    labels: tuple[tuple[int, int], ...] = ()
    registers: tuple[tuple[str, int], ...] = ()
    table: int = 0


class ProbedSwitches(Switches, Protocol):
    def forward(self, probe: Probe) -> Probe | None:
        """Put a probe through its switch's tables. Returns it as the next trap catches it."""


def new_mark() -> str:
    return (_OWN_ADDRESSES + b"\x4e" + (next(_marks) % 2**16).to_bytes(2)).hex(":")


def is_own_frame(frame: bytes) -> bool:
    return _OWN_ADDRESSES in (frame[:3], frame[6:9])


def trap(switch: str, mark: str) -> Flow:
    """The controller sets `PROBE` on a probe that it puts back, to get it past this rule."""
    fields: Fields = (("eth_src", mark), (PROBE, 0))
    return Flow(switch, _TRAP_PRIORITY, fields, (Action("output", CONTROLLER),))
