"""A run of steps, as text that can be read, shortened and played again."""

import ast
from typing import NamedTuple
from unittest.mock import patch

from sparemesh_controller.core import upkeep
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.switches.protocol import SwitchError
from tests.controller.simulation import checks
from tests.controller.simulation.steps import Steps

_KEEP_PROMISES = ("cut", "report", "wait", "rest", "check_switch")


class Step(NamedTuple):
    kind: str
    arguments: tuple
    options: dict

    def __repr__(self):
        named = (f"{key}={value!r}" for key, value in self.options.items())
        return f"{self.kind}({', '.join([*map(repr, self.arguments), *named])})"


def step(kind, *arguments, **options):
    return Step(kind, arguments, options)


def parse(text):
    """The steps in lines such as `cut('AB', late=True)`."""
    calls = (ast.parse(line.strip(), mode="eval").body for line in text.strip().splitlines())
    return [
        Step(
            call.func.id,
            tuple(map(ast.literal_eval, call.args)),
            {each.arg: ast.literal_eval(each.value) for each in call.keywords},
        )
        for call in calls
    ]


class ViolationError(AssertionError):
    def __init__(self, check, complaint, steps):
        super().__init__("\n    ".join([f"{check}: {complaint}", *map(repr, steps)]))
        self.check, self.steps = check, steps


def _raise_the_unforeseen(_message, error, **_):
    """Upkeep would log it and try again. Only a switch or the store has a right to fail."""
    if not isinstance(error, SwitchError | StoreError):
        raise error


class Run:
    def __init__(self, enabled=checks.NAMES):
        if unknown := set(enabled) - set(checks.NAMES):
            raise ValueError(f"no check is called {', '.join(sorted(unknown))}")
        self._steps, self.taken = Steps(frozenset(enabled)), []

    @property
    def world(self):
        return self._steps.world

    def take(self, step):
        self.taken.append(step)
        if self.world and step.kind not in _KEEP_PROMISES:
            self.world.promised = None
        try:
            with patch.object(upkeep._log, "error", _raise_the_unforeseen):
                getattr(self._steps, step.kind)(*step.arguments, **step.options)
                self.world.wait(0)
            self.world.take_stock()
            if not any(self.world.reports.values()) and not self.world.faults.has_struck:
                self.world.check(checks.WHEN_ALL_IS_REPORTED, self.world.views())
        except Exception as error:
            raise ViolationError("nothing_raises", repr(error), self.taken) from error
        for check, complaint in self.world.complaints.items():
            raise ViolationError(check, complaint, self.taken)


def play(steps, enabled=checks.NAMES):
    run = Run(enabled)
    for each in steps:
        run.take(each)
    return run


def shorten(violation):
    """The same kind of violation, with every step and option left out that it does not need."""
    cause = type(violation.__cause__)

    def attempt(steps):
        try:
            play(steps, [violation.check])
        except ViolationError as found:
            return (
                found if (found.check, type(found.__cause__)) == (violation.check, cause) else None
            )
        return None

    shortest, before = violation, None
    while shortest is not before:
        before = shortest
        for place in reversed(range(len(before.steps))):
            for simpler in _simpler(shortest.steps, place):
                if found := attempt(simpler):
                    shortest = found
                    break
    return shortest


def _simpler(steps, place):
    if place < len(steps):
        head, one, tail = steps[:place], steps[place], steps[place + 1 :]
        if place:
            yield head + tail
        for dropped in one.options:
            options = {key: value for key, value in one.options.items() if key != dropped}
            yield [*head, one._replace(options=options), *tail]
