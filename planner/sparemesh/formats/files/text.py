"""The one place where files are read and written."""

import os
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.files import limits
from sparemesh.formats.files.decoding import decode
from sparemesh.formats.files.source import Source


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            limits.check_size(os.fstat(file.fileno()).st_size, str(path))
            content = file.read(limits.MAX_FILE_BYTES + 1)  # A pipe does not know its size.
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    limits.check_size(len(content), str(path))
    return content


def read_text(path: Path) -> str:
    """A file's text, in whatever encoding it was saved."""
    source = Source(str(path))
    text = decode(read_bytes(path), source)
    source.report()
    return text


def write_text(path: Path, text: str, *, private: bool = False) -> None:
    """Write UTF-8, whole or not at all, so that a failure never costs the file that was there."""
    try:
        if path.exists() and not path.is_file():
            path.write_text(text, encoding="utf-8")  # A pipe or device cannot be swapped in.
            return
        target = path.resolve()
        temporary = target.with_name(f".{target.name}.{os.getpid()}.draft")
        try:
            temporary.touch(0o600 if private else 0o666)
            temporary.write_text(text, encoding="utf-8")
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
