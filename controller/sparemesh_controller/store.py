"""The SQLite store. A change is on disk before anyone is told that it happened."""

import fcntl
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sparemesh.errors import InputError, SparemeshError
from sparemesh.model.base import Model
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh_controller.arrangement import Arrangement
from sparemesh_controller.circuit import Circuit
from sparemesh_controller.discovery.cabling import Survey
from sparemesh_controller.events.webhook import WebhookList
from sparemesh_controller.tunnels import Carrier, Conduit, Tunnel, Ways

FORMAT = 1
_Document = TypeVar("_Document", bound=Model)
_APPLICATION_ID = int.from_bytes(b"SPMH")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE documents (name TEXT PRIMARY KEY, body TEXT NOT NULL);
    CREATE TABLE circuits (position INTEGER PRIMARY KEY, body TEXT NOT NULL);
    CREATE TABLE events (id INTEGER PRIMARY KEY, body TEXT NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class StoreError(SparemeshError):
    default_code = "store_failed"


class Store:
    """One controller's network and circuits. A second controller on the same file is refused."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._lock = path.resolve().with_name(path.resolve().name + ".lock").open("w")
        except OSError as error:
            raise InputError(f"cannot open the store {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with self._explaining("open"):
                self._database = sqlite3.connect(path, check_same_thread=False)
                self._prepare()
        except BlockingIOError:
            self._lock.close()
            raise InputError(f"another controller is using the store {path}") from None
        except SparemeshError as error:
            self._lock.close()
            raise InputError(error.message) from None

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    def network(self) -> Network | None:
        return self._document("network", Network)

    def arrangement(self) -> Arrangement:
        return self._document("arrangement", Arrangement) or Arrangement()

    def survey(self) -> Survey | None:
        return self._document("survey", Survey)

    def save_survey(self, survey: Survey) -> None:
        with self._explaining("write"), self._database:
            self._put_document("survey", survey)

    def save_network(self, network: Network) -> None:
        with self._explaining("write"), self._database:
            self._put_document("network", network)

    def _document(self, name: str, kind: type[_Document]) -> _Document | None:
        with self._explaining("read"):
            row = self._database.execute(
                "SELECT body FROM documents WHERE name = ?", (name,)
            ).fetchone()
        return kind.parse(json.loads(row[0]), str(self._path)) if row else None

    def _put_document(self, name: str, document: Model) -> None:
        body = document.model_dump_json(exclude_none=True)
        self._database.execute("REPLACE INTO documents VALUES (?, ?)", (name, body))

    def circuits(self) -> list[Circuit]:
        with self._explaining("read"):
            rows = self._database.execute("SELECT position, body FROM circuits ORDER BY position")
            return [_decode(*row) for row in rows]

    def exchange(
        self, old: Iterable[Circuit], new: Iterable[Circuit], arrangement: Arrangement | None = None
    ) -> None:
        """Replace some circuits by others in one transaction."""
        with self._explaining("write"), self._database as database:
            if arrangement:
                self._put_document("arrangement", arrangement)
            positions = ((each.position,) for each in old)
            database.executemany("DELETE FROM circuits WHERE position = ?", positions)
            rows = ((each.position, _encode(each)) for each in new)
            database.executemany("REPLACE INTO circuits VALUES (?, ?)", rows)

    def events(self) -> list[str]:
        with self._explaining("read"):
            return [row[0] for row in self._database.execute("SELECT body FROM events ORDER BY id")]

    def add_events(self, rows: Iterable[tuple[int, str]], keep_from: int) -> None:
        with self._unsynced() as database:
            database.executemany("INSERT INTO events VALUES (?, ?)", rows)
            database.execute("DELETE FROM events WHERE id < ?", (keep_from,))

    def webhooks(self) -> WebhookList:
        return self._document("webhooks", WebhookList) or WebhookList()

    def save_webhooks(self, webhooks: WebhookList, *, sync: bool) -> None:
        with self._explaining("write"), self._database if sync else self._unsynced():
            self._put_document("webhooks", webhooks)

    @contextmanager
    def _unsynced(self) -> Iterator[sqlite3.Connection]:
        """A transaction that outlives a crash of the process, but does not wait for the disk."""
        with self._explaining("write"):
            self._database.execute("PRAGMA synchronous = NORMAL")
            try:
                with self._database:
                    yield self._database
            finally:
                self._database.execute("PRAGMA synchronous = FULL")

    def _prepare(self) -> None:
        def value(query: str) -> int:
            return int(self._database.execute(query).fetchone()[0])

        if not value("SELECT count(*) FROM sqlite_master"):
            self._database.executescript(_SCHEMA)
        if value("PRAGMA application_id") != _APPLICATION_ID:
            raise StoreError(f"{self._path} is not a Sparemesh store")
        if (found := value("PRAGMA user_version")) > FORMAT:
            raise StoreError(
                f"the store {self._path} has format {found}, and this release reads up to"
                f" format {FORMAT}; upgrade Sparemesh"
            )
        self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        # A short log is soon overwritten in place, which syncs faster than a file that grows.
        self._database.execute("PRAGMA wal_autocheckpoint = 64")

    @contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot {verb} the store {self._path}: {error}") from None


def _encode(circuit: Circuit) -> str:
    numbers = circuit.carrier_numbers.items()
    body = {
        "number": circuit.number,
        "planned": circuit.planned.to_data(),
        "present": circuit.present.to_data() if circuit.is_displaced else None,
        "tunnels": [[each, n] for each, n in numbers if isinstance(each, Tunnel)],
        "pipes": [[each, n] for each, n in numbers if isinstance(each, Conduit)],
        "riding": list(circuit.riding.items()),
    }
    return json.dumps(body, separators=(",", ":"))


def _decode(position: int, text: str) -> Circuit:
    body = json.loads(text)
    planned = Connection.parse(body["planned"])
    present = Connection.parse(body["present"]) if body["present"] else planned
    numbers: dict[Carrier, int] = {_conduit(pipe): number for pipe, number in body["pipes"]}
    for (links, guarded, ways), number in body["tunnels"]:
        numbers[Tunnel(tuple(links), tuple(guarded), _ways(ways))] = number
    riding = {tuple(links): _ways(ways) for links, ways in body["riding"]}
    return Circuit(position, body["number"], planned, present, numbers, riding)


def _ways(ways: list[Any]) -> Ways:
    return tuple(map(_conduit, ways[0])), tuple(map(_conduit, ways[1]))


def _conduit(fields: list[Any]) -> Conduit:
    layer, source, links, within = fields
    return Conduit(layer, source, tuple(links), tuple(map(_conduit, within)))
