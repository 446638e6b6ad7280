"""The latest events, in the store and in memory. The writer appends, and any thread may read."""

import asyncio
import logging
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby
from operator import attrgetter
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
    """It holds at least the latest `kept` events.

    A larger batch stays whole until `kept` more have followed, so that a reader that was up to
    date misses none of it. Ids can jump in what an earlier release stored.
    """

    def __init__(self, store: Store, kept: int = KEPT) -> None:
        self.counts: Counter[str] = Counter()
        self.on_event: Callable[[Event], None] = lambda _: None
        self._store, self._kept = store, kept
        # Only ever extended or replaced, so that readers need no lock.
        self._events = [Event.model_validate_json(body) for body in store.events()]
        self._stored_up_to = self.last_id
        self._untrimmed_until = 0
        for _, batch in groupby(self._events, attrgetter("time")):
            self._hold_if_large(list(batch))
        self._waiting: set[Callable[[], object]] = set()

    @property
    def last_id(self) -> int:
        return self._events[-1].id if self._events else 0

    @property
    def is_stored(self) -> bool:
        return self._stored_up_to == self.last_id

    def append(self, news: Iterable[NewEvent]) -> None:
        now, numbered = datetime.now(UTC), enumerate(news, self.last_id + 1)
        new = [Event(id=number, time=now, **each._asdict()) for number, each in numbered]
        if not new:
            return
        self._extend(new)
        self.counts.update(event.type for event in new)
        try:
            self.save()
        except StoreError as error:  # What has happened cannot be refused.
            _log.error("Events after %d are only in memory, because %s", self._stored_up_to, error)
        for event in new:
            subjects = event.model_dump(exclude={"id", "time", "message"}, exclude_none=True)
            _log.info("%s", event.message, extra={"fields": {"event": event.id, **subjects}})
            self.on_event(event)
        for wake in list(self._waiting):
            with suppress(RuntimeError):  # Its event loop has closed.
                wake()

    def read(self, after: int | None = None, limit: int = KEPT) -> list[Event]:
        """The first events that follow the id `after`, or without one the newest. Oldest first."""
        events = self._events
        if after is None:
            return events[-limit:]
        first = bisect_right(events, after, key=attrgetter("id"))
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

    def save(self) -> None:
        """Store the events that are only in memory."""
        if unstored := self.read(self._stored_up_to, len(self._events)):
            rows = [(event.id, event.to_json()) for event in unstored]
            self._store.add_events(rows, keep_from=self._events[0].id)
            self._stored_up_to = self.last_id

    def _extend(self, batch: list[Event]) -> None:
        if self._hold_if_large(batch):
            self._events = self._events[-self._kept :] + batch
            return
        self._events += batch
        # Trimming copies the list, so it is done seldom.
        if len(self._events) > 1.1 * self._kept and self.last_id >= self._untrimmed_until:
            self._events = self._events[-self._kept :]

    def _hold_if_large(self, batch: list[Event]) -> bool:
        if is_large := len(batch) > self._kept:
            self._untrimmed_until = batch[-1].id + self._kept
        return is_large
