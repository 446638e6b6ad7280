"""The same promises from SQLite and from etcd."""

import json
import random
import shutil
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from sparemesh import InputError, verify
from sparemesh_controller.storage import formats
from sparemesh_controller.storage.archive import back_up, restore
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from tests.support.etcd import lead, running_etcd
from tests.support.rig import Rig

pytestmark = pytest.mark.slow
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "store-format-1"
LARGE = {f"circuit/{n:05}": "é" * 300 for n in range(300)} | {
    "document/big": random.Random(0).randbytes(1_200_000).hex()
}
_names = count()


@pytest.fixture(scope="module")
def etcd(tmp_path_factory):
    with running_etcd(tmp_path_factory.mktemp("etcd")) as url:
        yield url


@pytest.fixture(params=["sqlite", "etcd"])
def place(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "store.db")
    return f"{request.getfixturevalue('etcd')}/test{next(_names)}"


def opened(place):
    return closing(lead(place) if place.startswith("etcd:") else Sqlite(Path(place)))


def test_changes_of_any_size_are_kept_and_read_in_order(place):
    with opened(place) as backend:
        backend.write({"b": "2", "a": "", "gone": "soon"})
        backend.write(LARGE | {"gone": None})
    with opened(place) as backend:
        assert list(backend.read().items()) == sorted(({"a": "", "b": "2"} | LARGE).items())
        backend.write({"document/big": "small now"})
        assert backend.read("document/") == {"document/big": "small now"}


def test_a_newer_format_is_refused_and_an_older_one_is_migrated(place, monkeypatch):
    with opened(place) as backend:
        Store(backend)
        backend.write({"old": "x"})
        monkeypatch.setattr(formats, "FORMAT", 2)
        monkeypatch.setitem(formats.MIGRATIONS, 1, lambda records: {"new": records["old"]})
        Store(backend)
        assert backend.read() == {"format": "2", "new": "x"}
        monkeypatch.undo()
        with pytest.raises(InputError, match="has format 2, and this release reads up to format 1"):
            Store(backend)


def test_a_backup_of_format_1_is_restored_and_backed_up_again_while_in_use(place, tmp_path):
    archive = FORMAT_1.with_suffix(".json")
    assert restore(archive, place) == 7
    with pytest.raises(InputError, match="--replace"):
        restore(archive, place)
    with opened(place):
        assert back_up(place, tmp_path / "again.json") == 7
        with pytest.raises(InputError, match="is using the store"):
            restore(archive, place, replace=True)
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(archive.read_text())


def test_a_damaged_backup_restores_nothing(tmp_path):
    archive = json.loads(FORMAT_1.with_suffix(".json").read_text())
    archive["records"]["circuit/000000000001"] = "{}"
    (tmp_path / "damaged.json").write_text(json.dumps(archive))
    with pytest.raises(InputError, match="damaged"):
        restore(tmp_path / "damaged.json", str(tmp_path / "store.db"))
    assert not (tmp_path / "store.db").exists()


def test_a_store_of_format_1_opens_whole(tmp_path):
    """The fixture is never written again: every later release must read it as it is."""
    path = Path(shutil.copy(FORMAT_1.with_suffix(".db"), tmp_path))
    with closing(Store(Sqlite(path))) as store:
        network = store.network()
        assert any(circuit.is_displaced for circuit in store.circuits())
        assert store.events()
    rig = Rig(network, path)
    made = rig.controller.plan()
    assert {each.protection.scheme for each in made.connections} == {
        "none",
        "dedicated",
        "shared",
        "partial",
        "dir",
    }
    assert made.pipes
    assert verify(made).ok
    assert all(map(rig.delivers, made.connections))
    rig.store.close()


class CrashError(Exception):
    pass


def test_a_leader_that_dies_at_any_request_leaves_a_large_change_whole_or_absent(etcd):
    outcomes = set()
    for survives in count():
        place, before = f"{etcd}/crash{survives}", {"circuit/00001": "old", "other": "kept"}
        with opened(place) as backend:
            backend.write(before)
            send, left = backend._send, iter(range(survives))

            def send_or_die(operations, send=send, left=left):
                if next(left, None) is None:
                    raise CrashError
                send(operations)

            backend._send = send_or_die
            try:
                backend.write(LARGE)
                break
            except CrashError:
                seen = Etcd(place).read()
        with opened(place) as successor:
            assert successor.read() == seen
        assert seen in (before, before | LARGE)
        outcomes.add(len(seen))
    assert len(outcomes) == 2


def test_a_deposed_leader_cannot_write(etcd):
    place, losses = f"{etcd}/fenced", []
    old = lead(place, losses)
    old._api.call("kv/deleterange", {"key": old._api.key("leader")})
    with opened(place) as new, pytest.raises(StoreError, match="not the leader"):
        new.write({"key": "new"}) or old.write({"key": "old"})
    assert "taken over" in losses[0]
    assert Etcd(place).read() == {"key": "new"}
    old.close()
