"""Backing a store up to one file, and restoring it to either kind of store."""

import json
import time
from contextlib import ExitStack, closing
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.files.text import read_text, write_text
from sparemesh.model.base import Model
from sparemesh_controller.storage.backend import Backend, Changes, Records
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import PATIENCE_SECONDS, SCHEME, EtcdAccess
from sparemesh_controller.storage.formats import upgraded
from sparemesh_controller.storage.leadership import CAMPAIGN_SECONDS, Leadership
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import CIRCUITS, Store

ARCHIVE_FORMAT = "sparemesh-backup/1"


class _Archive(Model):
    format: str
    records: dict[str, str]


class _InMemory:
    """Lets an archive be read as a store would be, before any real store is touched."""

    def __init__(self, name: str, records: Records) -> None:
        self.name, self._records = name, records

    def read(self, prefix: str = "") -> Records:
        return {key: body for key, body in sorted(self._records.items()) if key.startswith(prefix)}

    def write(self, changes: Changes, *, sync: bool = True) -> None:
        raise InputError(f"{self.name} cannot be written")

    def close(self) -> None:
        pass


def back_up(store: str, path: Path, access: EtcdAccess | None = None) -> int:
    """Safe while a controller is running. Returns the number of connections."""
    is_etcd = store.startswith(SCHEME)
    if not is_etcd and path.resolve() == Path(store).resolve():
        raise InputError("the backup cannot be the store itself")
    backend = Etcd(store, access=access) if is_etcd else Sqlite(Path(store), read_only=True)
    with closing(backend):
        if not (records := backend.read()):
            raise InputError(f"the store {store} is empty")
    count = _connections_in(upgraded(records, store), store)
    # It holds the webhooks' secrets.
    write_text(
        path, json.dumps({"format": ARCHIVE_FORMAT, "records": records}, indent=0), private=True
    )
    return count


def restore(
    path: Path, store: str, access: EtcdAccess | None = None, *, replace: bool = False
) -> int:
    """Whole or not at all, and only while no controller is using the store."""
    try:
        archive = _Archive.model_validate_json(read_text(path))
    except ValueError:
        raise InputError(f"{path} is not a Sparemesh backup") from None
    if archive.format != ARCHIVE_FORMAT:
        raise InputError(f"{path} has format {archive.format!r}; only {ARCHIVE_FORMAT} can be read")
    records = upgraded(archive.records, str(path))
    count = _connections_in(records, str(path))
    with closing(_for_writing(store, access)) as backend:
        old = backend.read()
        if not replace and any(key.startswith(CIRCUITS) for key in old):
            raise InputError(f"the store {store} holds connections; give --replace to lose them")
        backend.write(dict.fromkeys(old) | records)
    return count


def _connections_in(records: Records, origin: str) -> int:
    store = Store(_InMemory(origin, records))
    store.network(), store.intent(), store.cabling()
    return len(store.circuits())


def _for_writing(store: str, access: EtcdAccess | None) -> Backend:
    if not store.startswith(SCHEME):
        return Sqlite(Path(store))
    leadership = Leadership(store, "", lambda _: None, access)
    with ExitStack() as undo:
        undo.callback(leadership.api.close)
        undo.callback(leadership.resign)
        # A controller that was killed holds the lead until it has been silent for long enough.
        give_up_at = time.monotonic() + PATIENCE_SECONDS
        while not leadership.campaign():
            if leadership.has_heard_leader or time.monotonic() > give_up_at:
                user = (
                    f"the controller at {leadership.leader}" if leadership.leader else "a restore"
                )
                raise InputError(f"{user} is using the store {store}")
            time.sleep(CAMPAIGN_SECONDS)
        backend = Etcd(store, leadership)
        undo.pop_all()
    return backend
