"""Where data comes from: its name, what the user said about it, and how it came to be read.

Every guess goes through here, under one rule. The user's hint wins. Failing that, the only
plausible reading is taken. Several are refused, each with the hint that asks for it.
"""

import logging
import shlex
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sparemesh.errors import InputError
from sparemesh.model.base import Model

Hints = Mapping[str, str]

_MOST_LISTED = 12
_log = logging.getLogger(__name__)


class Remark(NamedTuple):
    """Text beside the data, such as a title, which may say what the figures are."""

    place: str
    text: str


class Reading(Model):
    """How a file was read. Each key of `how` is that of a hint, which would overrule it."""

    file: str
    how: dict[str, str]
    notes: tuple[str, ...]


class Source:
    """One file or graph while it is read. Each kind of remark is gathered, to be made once.

    `scope` is what a key needs in front of it to reach this file, where a command reads two.
    """

    def __init__(self, name: str, hints: Hints | None = None, scope: str = "") -> None:
        self.name = name
        self.hints = dict(hints or {})
        self.hints_used: set[str] = set()
        # The ids of the nodes in the order of the file's own numbers, if it numbers them.
        self.numbered_nodes: list[str] = []
        # The unit of the capacities that these demands are for, where a file gave those.
        self.unit_nearby: str | None = None
        self._scope = scope
        self._how: dict[str, dict[str, None]] = {}
        self._notes: dict[str, list[str]] = {}
        self._quiet: set[str] = set()
        self._unread: dict[str, dict[str, None]] = {}

    def hint(self, key: str) -> str | None:
        self.hints_used.add(key)
        return self.hints.get(key)

    def listed(self, key: str) -> list[str]:
        """A hint that takes several values."""
        return [each.strip() for each in (self.hint(key) or "").split(",") if each.strip()]

    def settle(self, key: str, plausible: Hints, doubt: str = "", place: str = "") -> str:
        """One of the `plausible` values of a hint, which each come with what they would mean."""
        value = self.hint(key)
        if value is None and len(plausible) > 1:
            raise self.doubt(place, doubt, {say: {key: each} for each, say in plausible.items()})
        value = next(iter(plausible)) if value is None else value
        self.found(key, value)
        return value

    def assume(self, key: str, value: str, remark: str, other: str, place: str = "") -> str:
        """The clearly right value, where a rare file would need the `other`. It is warned of."""
        if self.hint(key) is None:
            self.note(f"{remark}; if that is wrong, give {self.flag({key: other})}", place)
        return self.settle(key, {value: remark})

    def doubt(self, place: str, doubt: str, readings: Mapping[str, Hints]) -> InputError:
        *others, last = (f"{meaning} ({self.flag(hints)})" for meaning, hints in readings.items())
        either = f"{', '.join(others)} or {last}" if others else last
        return InputError(f"{self.at(place)}: {doubt} {either}", code="ambiguous_file")

    def flag(self, hints: Hints) -> str:
        pairs = (shlex.quote(f"{self._scope}{key}={value}") for key, value in hints.items())
        return f"`{' '.join(f'--read {pair}' for pair in pairs)}`"

    def at(self, place: str) -> str:
        return f"{self.name}, {place}" if place else self.name

    def error(self, place: str, complaint: str) -> InputError:
        return InputError(f"{self.at(place)}: {complaint}")

    def found(self, key: str, value: str) -> None:
        self._how.setdefault(key, {})[value] = None

    def note(self, remark: str, place: str = "", *, quiet: bool = False) -> None:
        """What was dropped, merged or assumed. A `quiet` note is only shown by `inspect`."""
        places = self._notes.setdefault(remark, [])
        if place:
            places.append(place)
        if quiet:
            self._quiet.add(remark)

    def unread(self, what: str, names: Iterable[object]) -> None:
        """Columns, attributes or the like that nothing was made of."""
        for name in names:
            self._unread.setdefault(what, {})[str(name)] = None

    def reading(self) -> Reading:
        how = {key: "; ".join(values) for key, values in self._how.items()}
        return Reading(file=self.name, how=how, notes=tuple(self._said(frozenset())))

    def report(self) -> None:
        for remark in self._said(frozenset(self._quiet)):
            _log.warning("%s: %s", self.name, remark)

    def _said(self, left_out: frozenset[str]) -> Iterable[str]:
        for remark, places in self._notes.items():
            more = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
            if remark not in left_out:
                yield f"{remark} ({places[0]}{more})" if places else remark
        for what, names in self._unread.items():
            yield f"ignored these {what}: {some([repr(name[:60]) for name in names], 40)}"


def some(names: list[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
