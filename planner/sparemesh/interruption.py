"""Stopping a long search early, by the clock or by Ctrl-C, and keeping the best found so far."""

import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

_log = logging.getLogger(__name__)
_interrupted = threading.Event()
_listening = threading.Event()
_abandoned: list[threading.Thread] = []
_PATIENCE_SECONDS = 0.2
_GRACE_SECONDS = 0.4


def is_interrupted() -> bool:
    return _interrupted.is_set()


def is_overdue() -> bool:
    """Whether even a first pass over the demands must end. After Ctrl-C it has a moment more.

    That moment is work and not time, so that a busy machine does not make the plan worse.
    """
    return is_interrupted() and time.thread_time() > _end_of_grace()


@cache
def _end_of_grace() -> float:
    return time.thread_time() + _GRACE_SECONDS


@contextmanager
def keeping_best_on_ctrl_c() -> Iterator[None]:
    """Within this, one Ctrl-C ends every `Deadline` and solve, and a second aborts as usual."""

    def interrupt(*_: object) -> None:
        _log.warning("Finishing with the best so far; press Ctrl-C again to abort.")
        _interrupted.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    usual = signal.signal(signal.SIGINT, interrupt)
    _listening.set()
    try:
        yield
    finally:
        _listening.clear()
        signal.signal(signal.SIGINT, usual)
        _end_of_grace.cache_clear()
        _interrupted.clear()


@contextmanager
def stopping_threads() -> Iterator[None]:
    """Within this, every search ends as it does at Ctrl-C, which only the main thread hears."""
    _interrupted.set()
    try:
        yield
    finally:
        _interrupted.clear()


def run_or_abandon(work: Callable[[], object]) -> bool:
    """Run native code that may be slow to heed Ctrl-C. False if it had to be left running."""
    if not _listening.is_set():
        work()
        return True
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive() and not is_interrupted():
        thread.join(0.05)
    thread.join(_PATIENCE_SECONDS)
    if thread.is_alive():
        _abandoned.append(thread)
    return thread not in _abandoned


def exit_past_abandoned_work(status: int) -> None:
    """A process that ends in the usual way would free memory under such work, and crash."""
    if any(thread.is_alive() for thread in _abandoned):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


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
