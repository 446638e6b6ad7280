"""Answering hosts' ARP and neighbour solicitations, so that no broadcast crosses the network."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sparemesh_controller.services.discovery import frames
from sparemesh_controller.services.discovery.frames import Word
from sparemesh_controller.state.cabling import End

# Linux gives up after three seconds, and drops the packet that it had kept waiting.
_PATIENCE_SECONDS = 2.6
_GUESSING_SECONDS = 0.1
_MOST_QUESTIONS = 1024

# Two addresses, and their VLAN.
Pair = tuple[frozenset[str], int | None]


@dataclass
class Question:
    word: Word
    address: str
    asked_at: float
    mac: str | None = None
    guess: str | None = None

    @property
    def pair(self) -> Pair:
        return frozenset((self.word.address, self.address)), self.word.vlan


class Resolver:
    """A question waits for its host to be found. No I/O and no clock."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[End, Word], Question] = {}

    def hear(
        self,
        end: End,
        word: Word,
        now: float,
        known_mac: str | None = None,
        guess: str | None = None,
    ) -> bool:
        """Returns whether the address that it asks for must be sought.

        The `guess` is what has that address outside the VLAN. It serves if nothing inside answers.
        """
        for question in self.waiting.values():
            if (question.address, question.word.vlan) == (word.address, word.vlan):
                question.mac = question.mac or word.mac
        if not word.asks_for or (len(self.waiting) >= _MOST_QUESTIONS and not known_mac):
            return False
        new = Question(word, word.asks_for, now, guess=guess)
        question = self.waiting.setdefault((end, word), new)
        question.mac = known_mac or question.mac
        return question.mac is None

    def answers(
        self, now: float, is_carried: Callable[[Question], bool] = lambda _: True
    ) -> Iterator[tuple[End, bytes]]:
        """One is held back until the packet that will follow it can be carried, if that is soon."""
        for key, question in list(self.waiting.items()):
            if now >= question.asked_at + _GUESSING_SECONDS:
                question.mac = question.mac or question.guess
            if now >= question.asked_at + _PATIENCE_SECONDS or (
                question.mac and is_carried(question)
            ):
                del self.waiting[key]
                if question.mac:
                    yield key[0], frames.answer(question.word, question.address, question.mac)
