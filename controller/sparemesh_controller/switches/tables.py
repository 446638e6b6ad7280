"""The rules that each switch should hold, beside those that it is known to hold. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Set

from sparemesh_controller.rules.values import Edit, Key, Rule


class RuleTables:
    """`held` has only the switches that have been read. `outstanding` is what they still lack."""

    def __init__(self) -> None:
        self.wanted: defaultdict[str, dict[Key, Rule]] = defaultdict(dict)
        self.held: dict[str, dict[Key, Rule]] = {}
        self.outstanding: defaultdict[str, dict[Key, Rule]] = defaultdict(dict)
        # A pipe's rules are wanted by every connection in it, and go only with the last.
        self._further_users: Counter[Key] = Counter()
        self._doubtful: defaultdict[str, set[Key]] = defaultdict(set)

    def want(self, rules: Iterable[Rule]) -> None:
        for rule in rules:
            key, wanted = rule.key, self.wanted[rule.switch]
            if key in wanted:
                self._further_users[key] += 1
            wanted[key] = rule
            self._compare(key)

    def give_up(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if (users := self._further_users.pop(key, 0)) > 1:
                self._further_users[key] = users - 1
            elif not users:
                del self.wanted[key[0]][key]
                self.outstanding[key[0]].pop(key, None)

    def is_unwanted(self, key: Key) -> bool:
        """Whether its switch holds this rule, or may, and should not."""
        switch = key[0]
        return key not in self.wanted[switch] and key in self.held.get(switch, (key,))

    def note_reading(self, switch: str, rules: Iterable[Rule]) -> list[Rule]:
        """Take the switch's word for what it holds. Returns the rules that it should not."""
        wanted, held = self.wanted[switch], {rule.key: rule for rule in rules}
        outstanding = {key: rule for key, rule in wanted.items() if held.get(key) != rule}
        unwanted = {key: held[key] for key in held.keys() - wanted.keys()}
        # Built on the wanted rules, so that equal ones are in memory only once.
        self.held[switch] = known = wanted | unwanted
        for key in outstanding:
            if key in held:
                known[key] = held[key]
            else:
                del known[key]
        self.outstanding[switch] = outstanding
        self._doubtful.pop(switch, None)
        return list(unwanted.values())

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
            self._compare(key)

    def forget(self, switch: str) -> None:
        for table in (self.held, self.outstanding, self._doubtful):
            table.pop(switch, None)

    def _compare(self, key: Key) -> None:
        switch = key[0]
        if switch in self.held and (rule := self.wanted[switch].get(key)):
            if self.held[switch].get(key) != rule or key in self._doubtful[switch]:
                self.outstanding[switch][key] = rule
            else:
                self.outstanding[switch].pop(key, None)
