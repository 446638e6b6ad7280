"""The rules that each switch should hold, beside those that it is known to hold. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import Any

from sparemesh_controller.rules.values import Edit, Key, Rule


def shrink(table: dict[Any, Any]) -> None:
    """Listing an emptied dict takes as long as when it was full, until it is cleared."""
    if not table:
        table.clear()


class RuleTables:
    """`held` has only the switches that have been read. `outstanding` is what they still lack."""

    def __init__(self) -> None:
        self.wanted: defaultdict[str, dict[Key, Rule]] = defaultdict(dict)
        self.held: dict[str, dict[Key, Rule]] = {}
        self.outstanding: defaultdict[str, dict[Key, Rule]] = defaultdict(dict)
        # A pipe's rules are wanted by every connection in it, and go only with the last.
        self._further_users: Counter[Key] = Counter()
        self._doubtful: defaultdict[str, set[Key]] = defaultdict(set)

    def want(self, rules: Mapping[Key, Rule]) -> None:
        for key, rule in rules.items():
            switch = key[0]
            wanted, held = self.wanted[switch], self.held.get(switch)
            known = len(wanted)
            wanted[key] = rule
            if len(wanted) == known:
                self._further_users[key] += 1
            if held and key in held:
                self._compare(key, rule)
            elif held is not None:
                self.outstanding[switch][key] = rule

    def give_up(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if (users := self._further_users.pop(key, 0)) > 1:
                self._further_users[key] = users - 1
            elif not users:
                del self.wanted[key[0]][key]
                self.outstanding[key[0]].pop(key, None)

    def lacking(self, switch: str) -> list[tuple[Rule, Rule | None]]:
        """What is outstanding there, with what the switch holds instead."""
        outstanding = self.outstanding[switch]
        shrink(outstanding)
        held = map(self.held[switch].get, outstanding)
        return list(zip(outstanding.values(), held, strict=True))

    def is_unwanted(self, key: Key) -> bool:
        """Whether its switch holds this rule, or may, and should not."""
        switch = key[0]
        return key not in self.wanted[switch] and key in self.held.get(switch, (key,))

    def note_reading(self, switch: str, rules: Iterable[Rule]) -> list[Rule]:
        """Take the switch's word for what it holds. Returns the rules that it should not."""
        wanted, others = self.wanted[switch], dict[Key, Rule]()
        outstanding = wanted.copy()
        for rule in rules:
            if (ours := outstanding.pop(key := rule.key, None)) != rule:
                others[key] = rule
                outstanding |= {key: ours} if ours else {}
        # Built on the wanted rules, so that equal ones are in memory only once.
        self.held[switch] = known = wanted | others
        for key in outstanding.keys() - others.keys():
            del known[key]
        self.outstanding[switch] = dict(outstanding.items())
        self._doubtful.pop(switch, None)
        return [rule for key, rule in others.items() if key not in wanted]

    def note_sending(self, edits: Iterable[Edit], unconfirmed: Set[str]) -> None:
        """At the `unconfirmed` switches, each of these edits may or may not have been made."""
        for verb, rule in edits:
            key, held = rule.key, self.held[rule.switch]
            if rule.switch in unconfirmed:
                self._doubtful[rule.switch].add(key)
                held.setdefault(key, rule)
            elif verb == "delete":
                del held[key]
            else:
                held[key] = rule
                if self.outstanding[rule.switch].pop(key, None) is rule and not self._doubtful:
                    continue
            if wanted := self.wanted[rule.switch].get(key):
                self._compare(key, wanted)

    def forget(self, switch: str) -> None:
        for table in (self.held, self.outstanding, self._doubtful):
            table.pop(switch, None)

    def _compare(self, key: Key, wanted: Rule) -> None:
        switch = key[0]
        held, doubtful = self.held[switch].get(key), self._doubtful.get(switch)
        if (held is not wanted and held != wanted) or (doubtful and key in doubtful):
            self.outstanding[switch][key] = wanted
        else:
            self.outstanding[switch].pop(key, None)
