"""The one way in which rules reach the switches: as the difference from what is there."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, Protocol

from sparemesh.errors import SparemeshError
from sparemesh_controller.rules.difference import Difference, deletions, difference
from sparemesh_controller.rules.values import Edit, Key, Rule

# Old paths outlive a switch-over by this long. Packets are still on them, and Open vSwitch
# answers a barrier before it has dropped the old actions from its datapath's cache.
GRACE_SECONDS = 0.5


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

    def read(self, switches: Collection[str]) -> list[Rule]: ...


class Audit(NamedTuple):
    missing: list[Rule]
    extra: list[Rule]
    unreachable: list[str]


class Reconciler:
    """Holds the rules that each switch should have, and brings the switches to them."""

    def __init__(self, switches: Switches, names: Iterable[str], rules: Iterable[Rule]) -> None:
        self._switches = switches
        self._desired: dict[str, dict[Key, Rule]] = {name: {} for name in names}
        self._retires_at: dict[Key, float] = {}
        # A pipe's rules are wanted by every connection in it, and go only with the last.
        self._further_users: Counter[Key] = Counter()
        for rule in rules:
            if rule.key in self._desired[rule.switch]:
                self._further_users[rule.key] += 1
            self._desired[rule.switch][rule.key] = rule

    def change(self, old: Iterable[Rule], new: Iterable[Rule], clock: Callable[[], float]) -> None:
        """Replace rules make-before-break. If a switch fails, put all back as it was, and raise.

        Old rules that packets may still be following are left for `retire`.
        """
        installed, wanted, users = self._tally(old, new)
        stages = difference(installed, wanted)
        moves_traffic = bool(
            stages.prepare or any(edit.verb != "delete" for edit in stages.switch_over)
        )
        at_once = [] if moves_traffic else stages.retire
        try:
            for stage in (stages.prepare, stages.switch_over, at_once):
                self._switches.send(self._deliverable(stage))
        except SwitchError as error:
            for switch in {edit.rule.switch for edit in chain(*stages)}:
                try:
                    self.repair([switch])
                except SwitchError:
                    error.suspects.add(switch)
            raise
        self._record(stages.prepare + stages.switch_over + at_once)
        for key in installed:
            self._retires_at.pop(key, None)
            self._further_users.pop(key, None)
        self._further_users.update({key: count - 1 for key, count in users.items() if count > 1})
        if moves_traffic:
            idle_at = clock() + GRACE_SECONDS
            self._retires_at |= {edit.rule.key: idle_at for edit in stages.retire}

    def _tally(
        self, old: Iterable[Rule], new: Iterable[Rule]
    ) -> tuple[dict[Key, Rule], dict[Key, Rule], Counter[Key]]:
        """Of the rules concerned: those in place, those to be in place, and how many want each."""
        arriving = [(rule.key, rule) for rule in new]
        users = Counter(key for key, _ in arriving)
        users.subtract(rule.key for rule in old)
        installed = {key: rule for key in users if (rule := self._desired[key[0]].get(key))}
        for key in installed:
            if key not in self._retires_at:
                users[key] += 1 + self._further_users[key]
        staying = {key: rule for key, rule in installed.items() if users[key] > 0}
        return installed, staying | dict(arriving), users

    def differs_from(self, other: "Reconciler") -> set[str]:
        return {name for name, rules in self._desired.items() if other._desired.get(name) != rules}

    def next_retirement(self) -> float | None:
        return next(iter(self._retires_at.values()), None)

    def retire(self, now: float) -> None:
        """Delete the old rules that the last packets have left."""
        due = [key for key, when in self._retires_at.items() if when <= now]
        edits = deletions(self._desired[key[0]][key] for key in due)
        self._record(edits)
        for key in due:
            del self._retires_at[key]
        self._switches.send(self._deliverable(edits))

    def repair(self, switches: Collection[str]) -> Difference:
        """Read these switches back, and send only what is not right."""
        stages = difference(_by_key(self._switches.read(switches)), self._desired_at(switches))
        for stage in stages:
            self._switches.send(stage)
        return stages

    def audit(self) -> Audit:
        connected = self._desired.keys() & self._switches.connected()
        actual = _by_key(self._switches.read(connected))
        desired = self._desired_at(connected)
        return Audit(
            missing=[rule for key, rule in desired.items() if actual.get(key) != rule],
            extra=[rule for key, rule in actual.items() if desired.get(key) != rule],
            unreachable=[name for name in self._desired if name not in connected],
        )

    def _desired_at(self, switches: Iterable[str]) -> Mapping[Key, Rule]:
        return {key: rule for name in switches for key, rule in self._desired[name].items()}

    def _deliverable(self, edits: Iterable[Edit]) -> list[Edit]:
        """Without deletions for absent switches, which lose those rules when they return."""
        connected = set(self._switches.connected())
        return [edit for edit in edits if edit.verb != "delete" or edit.rule.switch in connected]

    def _record(self, edits: Iterable[Edit]) -> None:
        for verb, rule in edits:
            if verb == "delete":
                del self._desired[rule.switch][rule.key]
            else:
                self._desired[rule.switch][rule.key] = rule


def _by_key(rules: Iterable[Rule]) -> dict[Key, Rule]:
    return {rule.key: rule for rule in rules}
