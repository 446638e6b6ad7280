"""What a webhook is, where it may point, and how its deliveries are signed."""

import hmac
import re
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated

import httpx
from pydantic import Field

from sparemesh.errors import InputError
from sparemesh.model.base import PRINTABLE, Model
from sparemesh_controller.events.event import Event, Pattern
from sparemesh_controller.security import is_loopback

SIGNATURE_HEADER = "Sparemesh-Signature"


class WebhookRequest(Model):
    url: Annotated[str, Field(max_length=2048), PRINTABLE]
    types: tuple[Pattern, ...] = Field(
        default=(), max_length=64, description="Such as `link.down` or `link`; by default all"
    )
    secret: Annotated[str, Field(min_length=1, max_length=256), PRINTABLE] | None = Field(
        default=None, repr=False, description="By default one is made. It is shown only once"
    )


class Webhook(WebhookRequest):
    id: str
    after: int = Field(description="The id of the last event that it has dealt with")
    delivered: int = 0
    dropped: int = Field(default=0, description="Events that were given up on")
    error: str | None = Field(default=None, description="Why the last attempt failed, if it did")

    def wants(self, event: Event) -> bool:
        return not self.types or not {event.type, event.type.split(".")[0]}.isdisjoint(self.types)


class WebhookList(Model):
    items: tuple[Webhook, ...] = ()


def signature(secret: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), body, "sha256").hexdigest()


class AllowedHosts:
    """Loopback, and the operator's names, addresses and prefixes. Judging looks nothing up."""

    def __init__(self, entries: Iterable[str] = ()) -> None:
        self._names: set[str] = set()
        self._prefixes: list[IPv4Network | IPv6Network] = []
        for entry in entries:
            try:
                self._prefixes.append(ip_network(entry))
            except ValueError:
                if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", entry):
                    raise InputError(
                        f"--webhook-host takes a host name, an address or a prefix (got {entry!r})"
                    ) from None
                self._names.add(entry.lower())

    def check(self, url: str) -> None:
        try:
            # The parser is the sender's own, so the two cannot disagree about the host.
            parsed = httpx.URL(url)
            host = parsed.host
        except (httpx.InvalidURL, ValueError) as error:
            raise InputError(f"url: {url!r} is not a URL: {error}") from None
        if parsed.scheme not in ("http", "https") or not host or not 0 < (parsed.port or 1) < 2**16:
            raise InputError(f"url: must be like http://HOST:PORT/PATH, or https (got {url!r})")
        if parsed.userinfo:
            raise InputError("url: must not hold a password, since any reader can list it")
        if not self._allows(host):
            raise InputError(
                f"webhooks may not go to {host}; start the controller with --webhook-host {host}",
                code="host_not_allowed",
            )

    def _allows(self, host: str) -> bool:
        with suppress(ValueError):
            if any(ip_address(host) in prefix for prefix in self._prefixes):
                return True
        return is_loopback(host) or host in self._names
