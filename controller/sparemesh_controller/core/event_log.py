"""The latest events, in the store and in memory. The writer appends, and any thread may read."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from sparemesh_api.events import Event
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.store import Store

_log = logging.getLogger(__name__)

KEPT = 10_000


class NewEvent(NamedTuple):
    """An event that has no number yet."""

    type: str
    message: str
    connection: str | None = None
    link: str | None = None
    node: str | None = None


class EventLog:
    def __init__(self, store: Store, kept: int = KEPT) -> None:
        self.counts: Counter[str] = Counter()
        self._store, self._kept = store, kept
        # Only ever extended or replaced, so that readers need no lock.
        self._events = [Event.model_validate_json(body) for body in store.events()]
        self._stored_up_to = self.last_id
        self._waiting: set[Callable[[], object]] = set()

    @property
    def last_id(self) -> int:
        return self._events[-1].id if self._events else 0

    def append(self, news: Iterable[NewEvent]) -> None:
        now, numbered = datetime.now(UTC), enumerate(news, self.last_id + 1)
        new = [Event(id=number, time=now, **each._asdict()) for number, each in numbered]
        if not new:
            return
        self._events += new
        if len(self._events) > 1.1 * self._kept:  # Trimming copies the list, so it is done seldom.
            self._events = self._events[-self._kept :]
        self.counts.update(event.type for event in new)
        self._save()
        for event in new:
            subjects = event.model_dump(exclude={"id", "time", "message"}, exclude_none=True)
            _log.info("%s", event.message, extra={"fields": {"event": event.id, **subjects}})
        for wake in list(self._waiting):
            with suppress(RuntimeError):  # Its event loop has closed.
                wake()

    def read(self, after: int | None = None, limit: int = KEPT) -> list[Event]:
        """The first events that follow the id `after`, or without one the newest. Oldest first."""
        events = self._events
        if after is None or not events:
            return events[-limit:]
        first = max(0, after + 1 - events[0].id)
        return events[first : first + limit]

    async def wait(self, after: int, seconds: float | None = None) -> None:
        """Return once some event follows the id `after`, or the time is up."""
        loop, arrived = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(arrived.set)

        self._waiting.add(wake)
        try:
            if self.last_id <= after:
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await arrived.wait()
        finally:
            self._waiting.discard(wake)

    def _save(self) -> None:
        """What has happened cannot be refused, so events that were not stored go with the next."""
        rows = [(event.id, event.to_json()) for event in self.read(self._stored_up_to)]
        try:
            self._store.add_events(rows, keep_from=self._events[0].id)
            self._stored_up_to = self.last_id
        except StoreError as error:
            _log.error("%d events are only in memory, because %s", len(rows), error)
