"""Where a webhook may point."""

import re
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

import httpx

from sparemesh.errors import InputError
from sparemesh_controller.net.security import is_loopback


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
