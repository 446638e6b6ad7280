"""Records in one SQLite file."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh_controller.storage.backend import Changes, Records, StoreError

_APPLICATION_ID = int.from_bytes(b"SPMH")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE records (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
    PRAGMA application_id = {_APPLICATION_ID};
    COMMIT;
"""


class Sqlite:
    """A second writer is refused. Any number may read beside the one."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.name = str(path)
        with ExitStack() as opened:
            try:
                if not read_only:
                    lock = opened.enter_context(Path(f"{path.resolve()}.lock").open("w"))
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if not path.exists():
                        path.touch(0o600)  # It will hold the webhooks' secrets.
                address = f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}"
                self.database = sqlite3.connect(address, uri=True, check_same_thread=False)
                opened.enter_context(closing(self.database))
                self._prepare(read_only)
            except BlockingIOError:
                raise InputError(f"another controller is using the store {path}") from None
            except (OSError, sqlite3.Error) as error:
                raise InputError(f"cannot open the store {path}: {error}") from None
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()

    def read(self, prefix: str = "") -> Records:
        query = "SELECT key, body FROM records WHERE key >= ? AND key < ? ORDER BY key"
        with self._explaining("read"):
            return dict(self.database.execute(query, (prefix, prefix + "\x7f")))

    def write(self, changes: Changes, *, sync: bool = True) -> None:
        gone = [(key,) for key, body in changes.items() if body is None]
        kept = [(key, body) for key, body in changes.items() if body is not None]
        with self._explaining("write"):
            self.database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
            with self.database:
                self.database.executemany("DELETE FROM records WHERE key = ?", gone)
                self.database.executemany("REPLACE INTO records VALUES (?, ?)", kept)

    def _prepare(self, read_only: bool) -> None:
        def value(query: str) -> int:
            return int(self.database.execute(query).fetchone()[0])

        if not read_only and not value("SELECT count(*) FROM sqlite_master"):
            self.database.executescript(_SCHEMA)
        if value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.name} is not a Sparemesh store")
        if not read_only:
            # A short log is soon overwritten in place, which syncs faster than a file that grows.
            self.database.executescript("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 64")

    @contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot {verb} the store {self.name}: {error}") from None
