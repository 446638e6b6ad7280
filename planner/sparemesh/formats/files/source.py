"""Where data comes from: its name, what the user said about it, and what had to be assumed."""

import logging
from typing import Literal

from sparemesh.errors import InputError

Hint = Literal["encoding", "decimal", "unit", "sheet", "layer", "directed"]
Hints = dict[Hint, str]

_log = logging.getLogger(__name__)


class Source:
    """One file or graph while it is read. Each kind of remark is gathered, to be made once."""

    def __init__(self, name: str, hints: Hints | None = None) -> None:
        self.name = name
        self.hints_used: set[Hint] = set()
        self._hints = hints or {}
        self._notes: dict[str, list[str]] = {}

    def hint(self, name: Hint) -> str | None:
        self.hints_used.add(name)
        return self._hints.get(name)

    def at(self, place: str) -> str:
        return f"{self.name}, {place}" if place else self.name

    def error(self, place: str, complaint: str) -> InputError:
        return InputError(f"{self.at(place)}: {complaint}")

    def note(self, remark: str, place: str = "") -> None:
        places = self._notes.setdefault(remark, [])
        if place:
            places.append(place)

    def report(self) -> None:
        for remark, places in self._notes.items():
            more = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
            where = f" ({places[0]}{more})" if places else ""
            _log.warning("%s: %s%s", self.name, remark, where)
        self._notes.clear()
