"""Tokens, passwords and certificates. No flag takes a secret: flags show in the process list."""

import os
from pathlib import Path

from sparemesh.errors import InputError


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def token_from(file: Path | None, variable: str = "SPAREMESH_TOKEN") -> str | None:
    token = (
        read_file(file).decode("utf-8-sig", "replace") if file else os.environ.get(variable, "")
    ).strip()
    if (file and not token) or not all("!" <= char <= "~" for char in token):
        raise InputError(f"the token in {file or variable} must be one word of printable ASCII")
    return token or None


def etcd_credentials_from(file: Path | None) -> tuple[str, str] | None:
    """A user and a password."""
    variable = "SPAREMESH_ETCD_CREDENTIALS"
    text = read_file(file).decode("utf-8-sig", "replace") if file else os.environ.get(variable, "")
    if not file and not text:
        return None
    user, _, password = text.rstrip("\r\n").partition(":")
    if not (user and password and (user + password).isprintable()):
        raise InputError(f"{file or variable} must hold one line, USER:PASSWORD")
    return user, password
