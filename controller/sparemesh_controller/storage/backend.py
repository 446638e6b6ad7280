"""What the store needs of a database: text records by key, changed whole or not at all."""

from collections.abc import Mapping
from typing import Protocol

from sparemesh.errors import SparemeshError

Records = dict[str, str]
# None deletes a record.
Changes = Mapping[str, str | None]


class StoreError(SparemeshError):
    default_code = "store_failed"


class Backend(Protocol):
    name: str

    def read(self, prefix: str = "") -> Records:
        """The records whose keys start so, in the order of their keys, all as of one moment."""

    def write(self, changes: Changes, *, sync: bool = True) -> None:
        """Without `sync`, the change outlives the process, but perhaps not a power cut."""

    def close(self) -> None: ...
