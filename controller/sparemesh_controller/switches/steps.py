"""Taking the switches through a change in steps, and back again if one of them fails."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.switches.reconciler import GRACE_SECONDS, SwitchError


class Step(NamedTuple):
    old: list[Circuit]
    new: list[Circuit]

    @property
    def moves_traffic(self) -> bool:
        """Whether packets may still be on paths that it leaves. An idle backup has none."""
        working = {each.id: each.present.working for each in self.new}
        return any(each.present.working != working.get(each.id) for each in self.old)


def steps_of(
    order: Sequence[Sequence[str]], old: Iterable[Circuit], new: Iterable[Circuit]
) -> list[Step]:
    """Circuits that `order` leaves out hold the same capacity as before, and join the last step."""
    steps = [Step([], []) for _ in order] or [Step([], [])]
    step_of = {name: step for names, step in zip(order, steps, strict=False) for name in names}
    for circuit in old:
        step_of.get(circuit.id, steps[-1]).old.append(circuit)
    for circuit in new:
        step_of.get(circuit.id, steps[-1]).new.append(circuit)
    return steps


def take_steps(
    steps: Sequence[Step],
    change: Callable[[list[Circuit], list[Circuit]], None],
    pause: Callable[[float], None],
    when_stuck: Callable[[SwitchError], object],
) -> None:
    """Make each `change` in turn, letting packets in flight arrive in between.

    If a switch fails, the steps taken are undone in reverse, which overbooks no link either. If
    that fails too, `when_stuck` is told. The first error is raised in both cases.
    """
    taken: list[Step] = []
    try:
        for step in steps:
            if taken and taken[-1].moves_traffic:
                pause(GRACE_SECONDS)
            change(step.old, step.new)
            taken.append(step)
    except SwitchError as error:
        try:
            for later, step in reversed(list(zip(steps[1:], taken, strict=False))):
                if Step(later.new, later.old).moves_traffic:
                    pause(GRACE_SECONDS)
                change(step.new, step.old)
        except SwitchError:
            when_stuck(error)
        raise
