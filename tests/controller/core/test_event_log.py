"""The log has no gaps, in memory or in the store."""

import asyncio
import random
from contextlib import closing
from datetime import UTC, datetime

import pytest

from sparemesh_api.events import Event
from sparemesh_controller.core.event_log import KEPT, EventLog, NewEvent
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_topologies.lab.system import wait_until
from tests.support.networks import KITE, sketch
from tests.support.served import served

NEWS = NewEvent("link.up", "")


class Unreliable(Sqlite):
    """`fails` is None, "before" the write or "after" it."""

    fails = None

    def write(self, changes, *, sync=True):
        if self.fails != "before":
            super().write(changes, sync=sync)
        if self.fails:
            raise StoreError("the disk is full")


@pytest.fixture
def backend(tmp_path):
    with closing(Unreliable(tmp_path / "store.db")) as opened:
        yield opened


def ids(events):
    return [each.id for each in events]


def stored_ids(backend):
    return [int(key.removeprefix("event/")) for key in backend.read("event/")]


def test_a_batch_larger_than_the_log_is_stored_and_read_whole(backend):
    log = EventLog(Store(backend))
    log.append([NEWS] * (KEPT + 1500))
    log.append([NEWS])
    log = EventLog(Store(backend))
    log.append([NEWS])
    assert ids(log.read(0) + log.read(KEPT)) == stored_ids(backend) == list(range(1, KEPT + 1503))


def test_a_large_batch_goes_once_as_many_as_are_kept_have_followed(backend):
    EventLog(Store(backend), kept=5).append([NEWS] * 20)
    for _ in range(5):
        assert stored_ids(backend)[0] == 1
        EventLog(Store(backend), kept=5).append([NEWS])
    assert stored_ids(backend) == [21, 22, 23, 24, 25]


@pytest.mark.parametrize("seed", range(8))
def test_no_mix_of_batches_failed_writes_and_restarts_leaves_a_gap(backend, seed):
    chance, store = random.Random(seed), Store(backend)
    log, seen = EventLog(store, kept=10), 0
    for _ in range(60):
        backend.fails = chance.choice([None, "before", "after"])
        size = chance.choice([0, 1, 3, 10, 11, 12, 40])
        log.append([NEWS] * size)
        assert ids(log.read(seen)) == list(range(seen + 1, seen + size + 1))
        seen += size
        assert min(seen, 10) <= len(log.read(0)) <= 10 + 40 + 20
        if chance.random() < 0.3:
            backend.fails = None
            log.save()
            assert stored_ids(backend) == ids(log.read(0))
            log = EventLog(Store(backend), kept=10)


def test_a_gap_that_is_in_the_store_already_is_passed_over(backend):
    store = Store(backend)
    old = [Event(id=n, time=datetime.now(UTC), **NEWS._asdict()) for n in (1, 2, 503, 504)]
    store.add_events([(each.id, each.to_json()) for each in old], keep_from=1)
    log = EventLog(store, kept=5)
    log.append([NEWS])
    assert [ids(log.read(after, 2)) for after in (1, 2, 100, 504, 505)] == [
        [2, 503],
        [503, 504],
        [503, 504],
        [505],
        [],
    ]
    asyncio.run(asyncio.wait_for(log.wait(100), 30))
    log.append([NEWS] * 2)
    assert stored_ids(backend) == [503, 504, 505, 506, 507]


def test_events_that_the_store_refused_are_stored_without_waiting_for_another(tmp_path):
    def refuse(*_, **__):
        raise StoreError("the disk is full")

    def append_in_vain(controller):
        controller.store.add_events = refuse
        controller.events.append([NEWS])
        del controller.store.add_events

    def last_stored(controller):
        return Event.model_validate_json(controller.store.events()[-1]).type

    with served(sketch(KITE), tmp_path / "store.db") as api:
        api.writer.submit(append_in_vain).result()
        wait_until(lambda: api.writer.submit(last_stored).result() == NEWS.type, "the event")
