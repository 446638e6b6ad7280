"""Background tasks and threads. One that raises is logged and started again; one that returns ends.

So whatever such work must remember across a restart cannot be in its local variables.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable

_log = logging.getLogger(__name__)
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 10.0


def start_task(name: str, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
    async def supervise() -> None:
        restarts = _Restarts(name)
        while True:
            try:
                return await work()
            except Exception as error:
                pause = restarts.pause_after(error)
            await asyncio.sleep(pause)

    return asyncio.create_task(supervise(), name=name)


def start_thread(name: str, work: Callable[[], None]) -> threading.Thread:
    def supervise() -> None:
        restarts = _Restarts(name)
        while True:
            try:
                return work()
            except Exception as error:
                pause = restarts.pause_after(error)
            time.sleep(pause)

    thread = threading.Thread(target=supervise, name=name, daemon=True)
    thread.start()
    return thread


class _Restarts:
    """The pause doubles while the work keeps failing, and is short again after a good run."""

    def __init__(self, name: str) -> None:
        self._name, self._pause, self._started_at = name, 0.0, time.monotonic()

    def pause_after(self, error: Exception) -> float:
        now = time.monotonic()
        doubled = 0.0 if now - self._started_at > _LONGEST_PAUSE_SECONDS else 2 * self._pause
        self._pause = min(max(doubled, _FIRST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
        self._started_at = now + self._pause
        message = "The task '%s' failed, and starts again in %g s"
        _log.error(message, self._name, self._pause, exc_info=error)
        return self._pause
