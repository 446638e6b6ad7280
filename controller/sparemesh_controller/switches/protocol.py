"""What the controller needs of its switches."""

from collections.abc import Collection, Iterable, Sequence
from typing import Protocol

from sparemesh.errors import SparemeshError
from sparemesh_controller.rules.values import Edit, Rule


class SwitchError(SparemeshError):
    """A switch refused a change, or did not confirm it."""

    default_code = "switch_failed"

    def __init__(self, switch: str, what: str) -> None:
        super().__init__(f"the switch of node {switch} {what}")
        self.suspects = {switch}  # Those that may not hold the rules that they should.


class Switches(Protocol):
    """Both methods wait for the switches, and raise `SwitchError` if one fails."""

    def connected(self) -> Collection[str]: ...

    def send(self, edits: Sequence[Edit], *, hurry: bool = False) -> None:
        """Each switch gets its edits in their order, whatever happens to the others.

        The error's `suspects` are exactly those that did not confirm them all. In a `hurry`, one
        that falls a second behind the others is given up, and is not connected until it answers.
        """

    def read(self, switches: Collection[str]) -> Iterable[Rule]:
        """They are asked at once. The wait and any error come with going through the rules."""
