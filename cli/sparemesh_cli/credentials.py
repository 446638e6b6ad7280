"""Tokens and certificates. No flag takes a token itself, since flags show in the process list."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sparemesh.errors import InputError

if TYPE_CHECKING:
    from sparemesh_controller.security import Security

TokenFile = Annotated[
    Path | None,
    Option("--token-file", metavar="FILE", help="The token; by default SPAREMESH_TOKEN."),
]
TlsCertificate = Annotated[
    Path | None, Option("--tls-cert", metavar="FILE", help="Serve TLS with this.")
]
TlsKey = Annotated[Path | None, Option("--tls-key", metavar="FILE", help="The certificate's key.")]
TlsAuthority = Annotated[
    Path | None,
    Option("--tls-ca", metavar="FILE", envvar="SPAREMESH_TLS_CA", help="Use TLS, and trust this."),
]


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


def security_from(
    token_file: Path | None,
    certificate: Path | None,
    key: Path | None,
    read_token: str | None = None,
    switch_authority: Path | None = None,
) -> "Security":
    from sparemesh_controller.security import Security, Tls

    if bool(certificate) != bool(key):
        raise InputError("--tls-cert and --tls-key go together")
    tls = Tls(certificate, key, switch_authority) if certificate and key else None
    if tls:
        tls.context()
    return Security(token_from(token_file), read_token, tls)
