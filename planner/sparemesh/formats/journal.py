"""The finished runs of a sweep, a line of JSON each, so that it can go on where it was stopped."""

import json
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from sparemesh.errors import InputError

_HEADING = '{"format": "sparemesh-runs/1"}'


class Journal:
    """With no path it keeps nothing. A key must cover all that its run's result rests on."""

    def __init__(self, path: str | PathLike[str] | None) -> None:
        self._path = None if path is None else Path(path)
        self.finished: dict[str, Any] = {}
        if self._path:
            self._open(self._path)

    def keep(self, key: str, result: object) -> None:
        self._append(json.dumps({"key": key, "result": result}))

    def _open(self, path: Path) -> None:
        try:
            lines = path.read_text(errors="replace").splitlines() if path.exists() else []
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if lines and lines[0] != _HEADING:
            raise InputError(f"{path} is not a file of finished runs; name a new one for --resume")
        for line in lines[1:]:
            with suppress(ValueError, LookupError, TypeError):  # A kill may have cut a line short.
                entry = json.loads(line)
                self.finished[entry["key"]] = entry["result"]
        self._append("" if lines else _HEADING)

    def _append(self, line: str) -> None:
        if self._path:
            try:
                with self._path.open("a") as file:
                    file.write(line + "\n")
            except OSError as error:
                raise InputError(f"cannot write {self._path}: {error.strerror}") from None
