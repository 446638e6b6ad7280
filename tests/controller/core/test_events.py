import json
from contextlib import closing
from itertools import islice

import httpx
import pytest

from sparemesh_controller.core.event_detection import EventDetector
from sparemesh_controller.core.event_log import EventLog, NewEvent
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from tests.support.networks import KITE, ask, sketch
from tests.support.rig import HOLD_OFF
from tests.support.served import served

NETWORK = sketch(KITE, capacity=100)


class Reader:
    """What the rig's controller has said since it was last asked."""

    def __init__(self, rig):
        self.log, self.detector = rig.controller.events, EventDetector(rig.controller)

    def __call__(self):
        seen = self.log.last_id
        self.detector.note()
        return [
            f"{each.type} {each.connection or each.link or each.node}"
            for each in self.log.read(seen)
        ]


@pytest.fixture
def rig(rig_for):
    return rig_for(NETWORK)


def connect(api, name, target="C"):
    body = {"id": name, "source": "A", "target": target}
    assert api.post("/v1/connections", json=body).status_code == 201


def frames(response):
    for line in response.iter_lines():
        if line.startswith("id: "):
            number = int(line.removeprefix("id: "))
        elif line.startswith("data: "):
            event = json.loads(line.removeprefix("data: "))
            assert event["id"] == number
            yield event


def test_the_life_of_a_connection_is_told_in_order(rig):
    news = Reader(rig)
    assert news() == [f"switch.connected {node}" for node in "ABCD"]
    rig.create(ask("AC", id="x"))
    assert news() == ["connection.created x"]
    rig.cut("AC")
    assert news() == ["link.down AC", "connection.switched x", "connection.protected x"]
    rig.cut("AB")
    assert news()[-1] == "connection.degraded x"
    rig.cut("DA")
    assert news() == ["link.down DA", "connection.down x"]
    rig.mend("AB", "DA")
    assert news()[-2:] == ["connection.switched x", "connection.protected x"]
    rig.mend("AC")
    assert news() == ["link.up AC"]
    rig.wait(HOLD_OFF)
    assert news() == ["connection.reverted x"]
    rig.controller.update(ask("AC", id="x", bandwidth=2))
    assert news() == ["connection.changed x"]
    rig.controller.create(ask("AB", id="y"), dry_run=True)
    assert news() == []
    rig.controller.delete("x")
    rig.unplug("B")
    assert news() == ["switch.disconnected B", "connection.deleted x"]


def test_a_new_backup_after_a_cut_is_told_and_a_cheaper_one_is_only_counted(rig):
    news = Reader(rig)
    rig.create(ask("AC", id="x"))
    rig.controller.move_backups({"x": ("AB", "BC")})
    news()
    rig.controller.move_backups({"x": ("DA", "CD")})
    assert news() == ["backups.moved None"]
    rig.cut("CD")
    assert news() == ["link.down CD", "connection.protected x"]


def test_a_restart_repeats_nothing_and_tells_what_was_mended_meanwhile(rig):
    news = Reader(rig)
    rig.create(ask("AC", id="x", scheme="none"))
    rig.cut("AC")
    assert "connection.down x" in news()
    before = rig.controller.events.read()
    rig.restart()
    assert rig.controller.events.read() == before
    assert Reader(rig)() == [f"switch.connected {node}" for node in "ABCD"]
    rig.switches.dead.clear()
    rig.restart()
    assert Reader(rig)()[4:] == ["link.up AC", "connection.unprotected x"]


def test_the_log_is_bounded_and_never_reuses_a_number(tmp_path):
    with closing(Store(Sqlite(tmp_path / "store.db"))) as store:
        for _ in range(3):
            EventLog(store, kept=5).append([NewEvent("link.up", "")] * 4)
        assert [each.id for each in EventLog(store).read(after=2)] == [8, 9, 10, 11, 12]


def test_pages_and_streams_resume_from_an_id(tmp_path):
    with served(NETWORK, tmp_path / "store.db") as api:
        connect(api, "x")
        connect(api, "y", "B")
        x, y = api.get("/v1/events?limit=2").json()["items"]
        assert (x["connection"], y["connection"], y["id"]) == ("x", "y", x["id"] + 1)
        assert x.keys() == {"id", "time", "type", "message", "connection"}
        assert api.get(f"/v1/events?after={x['id'] - 1}&limit=1").json() == {"items": [x]}
        assert api.get("/v1/events?after=-1").status_code == 422

        with api.stream("GET", f"/v1/events/stream?after={x['id'] - 1}") as stream:
            assert list(islice(frames(stream), 2)) == [x, y]
        resumed = {"Last-Event-ID": str(x["id"])}
        with api.stream("GET", "/v1/events/stream?after=0", headers=resumed) as stream:
            assert next(frames(stream)) == y
        with api.stream("GET", "/v1/events/stream") as stream:
            connect(api, "z", "D")
            assert next(frames(stream))["connection"] == "z"


def test_an_open_stream_is_ended_when_the_controller_stops(tmp_path):
    with httpx.Client(trust_env=False) as watcher:
        with served(NETWORK, tmp_path / "store.db") as api:
            request = watcher.build_request("GET", api.base_url.join("/v1/events/stream"))
            stream = watcher.send(request, stream=True)
            chunks = stream.iter_bytes()
            assert next(chunks)
        list(chunks)  # This raises if the stream was cut off at the time limit, and not ended.
        assert stream.is_closed
