"""Who may talk to the controller: bearer tokens, TLS, and the rule for leaving loopback."""

import hmac
import ssl
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from sparemesh.errors import InputError


class AccessError(InputError):
    """Its code is `unauthorized` for a missing or wrong token, or else `read_only`."""


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path
    switch_authority: Path | None = None

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password=lambda: "")
            if self.switch_authority:
                context.load_verify_locations(self.switch_authority)
                context.verify_mode = ssl.CERT_REQUIRED
        except OSError as error:
            raise InputError(
                f"cannot use {self.certificate} and {self.key} for TLS: {error}"
            ) from None
        return context


@dataclass(frozen=True)
class Security:
    """With neither token, anyone who can reach loopback may do anything."""

    token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    tls: Tls | None = None

    @property
    def has_token(self) -> bool:
        return bool(self.token or self.read_token)

    @property
    def web_scheme(self) -> str:
        return "https" if self.tls else "http"

    def web_options(self) -> dict[str, Any]:
        """For uvicorn."""
        files = (
            {"ssl_certfile": self.tls.certificate, "ssl_keyfile": self.tls.key} if self.tls else {}
        )
        return {"access_log": False, "proxy_headers": False, **files}

    def check(self, authorization: str, *, writes: bool) -> None:
        kind, _, given = authorization.partition(" ")

        def is_given(token: str | None) -> bool:
            return bool(
                token and hmac.compare_digest(given.encode(errors="replace"), token.encode())
            )

        if not self.has_token or (kind.lower() == "bearer" and is_given(self.token)):
            return
        if kind.lower() != "bearer" or not is_given(self.read_token):
            message = (
                "the controller needs its token: set SPAREMESH_TOKEN, or send it as a bearer token"
            )
            raise AccessError(message, code="unauthorized")
        if writes:
            raise AccessError("this token may only read", code="read_only")

    def check_binding(self, host: str, purpose: str) -> None:
        if not self.has_token and not is_loopback(host):
            raise InputError(
                f"serving {purpose} on {host} needs a token, since other machines could reach it;"
                " set SPAREMESH_TOKEN or give --token-file"
            )


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
