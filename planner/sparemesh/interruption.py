"""Stopping a long search early, by the clock or by Ctrl-C, and keeping the best found so far."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)
_interrupted = threading.Event()


def is_interrupted() -> bool:
    return _interrupted.is_set()


@contextmanager
def keeping_best_on_ctrl_c() -> Iterator[None]:
    """Within this, one Ctrl-C ends every `Deadline` and solve, and a second aborts as usual."""

    def interrupt(*_: object) -> None:
        _log.warning("Finishing with the best so far; press Ctrl-C again to abort.")
        _interrupted.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    usual = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        _interrupted.clear()


class Deadline:
    """A time limit that starts now. With no seconds, only Ctrl-C ends it."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def is_set(self) -> bool:
        return self._end < math.inf

    @property
    def remaining(self) -> float:
        return 0.0 if is_interrupted() else max(0.0, self._end - time.monotonic())

    @property
    def has_passed(self) -> bool:
        return self.remaining == 0
