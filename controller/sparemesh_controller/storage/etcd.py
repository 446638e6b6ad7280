"""Records in etcd, written only by the leader.

etcd takes at most 128 operations and 1.5 MiB in one request. So long records are cut into parts,
and a change that needs several requests goes through a journal: it is staged, marked as committed
in one write, and only then applied. Whoever reads a marked journal sees the change as made.
"""

import json
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby

from sparemesh.errors import InputError
from sparemesh_controller.storage.backend import Changes, Records, StoreError
from sparemesh_controller.storage.etcd_api import EtcdAccess, EtcdApi, encoded
from sparemesh_controller.storage.leadership import Leadership

_PART_BYTES = 256 * 1024
_REQUEST_BYTES = 1024 * 1024
_OPERATIONS = 120
_RECORDS, _JOURNAL, _COMMITTED = "records/", "journal/part", "journal/committed"
_PART = "\x01"

_Writes = Mapping[str, bytes | None]


class Etcd:
    """Without `leadership` it can only read. With it, it reaches etcd as that does."""

    def __init__(
        self, url: str, leadership: Leadership | None = None, access: EtcdAccess | None = None
    ) -> None:
        self.name, self._leadership = url, leadership
        self._api = leadership.api if leadership else EtcdApi(url, access)
        self._part_counts: dict[str, int] = {}
        if leadership:
            # Counts the parts, and finishes whatever the last leader had committed.
            self._stored("", 0)
            self._finish(self._committed(0))

    def close(self) -> None:
        if self._leadership:
            self._leadership.resign()
        self._api.close()

    def read(self, prefix: str = "") -> Records:
        revision = self._api.revision()
        merged = {**self._stored(prefix, revision), **self._committed(revision)}
        return {
            key: body
            for key, body in sorted(merged.items())
            if body is not None and key.startswith(prefix)
        }

    def write(self, changes: Changes, *, sync: bool = True) -> None:
        """etcd syncs every write, so `sync` makes no difference here."""
        requests = list(self._requests(self._writes(changes)))
        if len(requests) <= 1:
            self._apply(changes)
            return
        journal = zlib.compress(json.dumps(dict(changes)).encode(), 1)
        self._send([self._delete_all("journal/")])
        for request in self._requests(_in_parts(_JOURNAL, journal)):
            self._send(request)
        self._send(next(self._requests({_COMMITTED: b"1"})))
        try:
            self._finish(changes)
        except StoreError as error:
            self._lead().lose(f"a committed change could not be finished: {error}")

    def _finish(self, changes: Changes) -> None:
        self._apply(changes)
        self._send([self._delete_all("journal/")])

    def _apply(self, changes: Changes) -> None:
        for request in self._requests(self._writes(changes)):
            self._send(request)
        for key, body in changes.items():
            self._part_counts.pop(key, None)
            if body is not None and (count := len(_in_parts(key, body.encode()))) > 1:
                self._part_counts[key] = count

    def _stored(self, prefix: str, revision: int) -> Records:
        records = {}
        items = self._api.items(_RECORDS + prefix, revision)
        for name, group in groupby(items, key=lambda item: item[0].partition(_PART)[0]):
            key, parts = name.removeprefix(_RECORDS), list(group)
            # A record that a crash left half rewritten is replaced by the journal's.
            records[key] = b"".join(data for _, data in parts).decode(errors="replace")
            if not (last := parts[-1][0].partition(_PART)[2]).isdecimal():
                raise InputError(f"{self.name} is damaged: its record {key} cannot be read")
            if (count := int(last) + 1) > 1:
                self._part_counts[key] = count
        return records

    def _committed(self, revision: int) -> dict[str, str | None]:
        if not any(self._api.items(_COMMITTED, revision)):
            return {}
        journal = b"".join(data for _, data in self._api.items(_JOURNAL, revision))
        try:
            return dict(json.loads(zlib.decompress(journal)))
        except (zlib.error, ValueError):
            raise InputError(f"{self.name} is damaged: its journal cannot be read") from None

    def _writes(self, changes: Changes) -> _Writes:
        writes: dict[str, bytes | None] = {}
        for key, body in changes.items():
            earlier = range(self._part_counts.get(key, 1))
            writes |= {_part_key(_RECORDS + key, number): None for number in earlier}
            writes |= {} if body is None else _in_parts(_RECORDS + key, body.encode())
        return writes

    def _requests(self, writes: _Writes) -> Iterator[list[object]]:
        request: list[object] = []
        size = 0
        for key, data in writes.items():
            if len(request) == _OPERATIONS or size + len(data or b"") > _REQUEST_BYTES:
                yield request
                request, size = [], 0
            size += len(data or b"")
            if data is None:
                request.append({"request_delete_range": {"key": self._api.key(key)}})
            else:
                request.append({"request_put": {"key": self._api.key(key), "value": encoded(data)}})
        if request:
            yield request

    def _delete_all(self, prefix: str) -> object:
        span = {"key": self._api.key(prefix), "range_end": self._api.key(prefix + "\x7f")}
        return {"request_delete_range": span}

    def _send(self, operations: list[object]) -> None:
        self._lead().write(operations)

    def _lead(self) -> Leadership:
        if self._leadership is None:
            raise StoreError(f"{self.name} was opened only for reading")
        return self._leadership


def _part_key(key: str, number: int) -> str:
    return f"{key}{_PART}{number:06}"


def _in_parts(key: str, data: bytes) -> dict[str, bytes]:
    starts = range(0, max(len(data), 1), _PART_BYTES)
    return {_part_key(key, n): data[start : start + _PART_BYTES] for n, start in enumerate(starts)}
