"""The few calls of etcd's v3 API that the store needs, answered by whichever member can."""

import base64
import logging
import queue
import re
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import httpx

from sparemesh.errors import InputError
from sparemesh_controller.net.listening import split_address
from sparemesh_controller.net.security import is_loopback
from sparemesh_controller.storage.backend import StoreError

_log = logging.getLogger(__name__)

SCHEME = "etcd://"
# Several elections in a row, each of which takes etcd one or two seconds.
PATIENCE_SECONDS = 10.0
_CONNECT_SECONDS = 3.0
_PAUSE_SECONDS = 0.05
_KEYS_IN_A_PAGE = 2000
# gRPC statuses that every member would give: invalid, denied, out of space, and compacted.
_REFUSALS = (3, 7, 8, 11)
# etcd tells these apart only by their words.
_BUSY, _FULL = "too many requests", "database space exceeded"
_NO_AUTHENTICATION = "authentication is not enabled"
_NEEDS_TOKEN = re.compile("invalid auth token|user name is empty|revision of auth store is old")
_DENIED = re.compile("authentication failed|permission denied|user name is empty")


@dataclass(frozen=True)
class EtcdAccess:
    """`credentials` are a user and a password."""

    tls: ssl.SSLContext | None = None
    credentials: tuple[str, str] | None = field(default=None, repr=False)


class UncertainError(StoreError):
    """etcd did not answer, so what was asked may or may not have been done."""


class RefusedError(StoreError):
    """etcd said no. Unless `is_final`, another member was asked too, and may yet do it."""

    is_final = True


class DeniedError(RefusedError):
    """etcd does not know this user, or does not let it do this."""


class FullError(RefusedError):
    """etcd has reached its quota."""


class _UnreachableError(StoreError):
    """The request never got to this member's store."""


_Outcomes = queue.SimpleQueue[tuple[str, Any]]


class EtcdApi:
    """Keys are relative to the path of `etcd://HOST:PORT[,HOST:PORT...][/PATH]`."""

    def __init__(self, url: str, access: EtcdAccess | None = None) -> None:
        hosts, _, path = url.removeprefix(SCHEME).partition("/")
        self.url, self._members = url, hosts.split(",")
        # Neither message repeats the URL, which may hold a password.
        if not all(
            re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\]):\d{1,5}", each) for each in self._members
        ):
            raise InputError(
                "a store's URL cannot hold a password; set SPAREMESH_ETCD_CREDENTIALS"
                if "@" in url
                else f"an etcd store is written {SCHEME}HOST:PORT[,HOST:PORT...][/NAME]"
            )
        self._access = access = access or EtcdAccess()
        names = [split_address(each)[0] for each in self._members]
        if access.credentials and not access.tls and not all(map(is_loopback, names)):
            _log.warning("etcd's password is sent in the clear; give --etcd-ca to use TLS")
        self._root = f"/sparemesh/{path.strip('/') or 'default'}:".encode()
        self._token: str | None = None
        self._http = httpx.Client(
            timeout=httpx.Timeout(PATIENCE_SECONDS, connect=_CONNECT_SECONDS),
            trust_env=False,
            verify=access.tls or False,
        )

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        method: str,
        body: Mapping[str, object],
        *,
        stagger: float = 1.0,
        patience: float | None = None,
    ) -> Any:
        """The first answer of any member. The request must be harmless if it is done twice.

        A frozen member, or one that passed the request to a dead leader, says nothing. So after
        `stagger` seconds the next is asked as well, while a slow one may still answer.
        """
        give_up_at = time.monotonic() + (patience or PATIENCE_SECONDS)
        members, outcomes = self._members, _Outcomes()
        turns, faults, in_doubt = cycle(members), dict[str, str](), 0
        while time.monotonic() < give_up_at:
            request = (member := next(turns), method, body, outcomes)
            threading.Thread(target=self._attempt, args=request, name="etcd", daemon=True).start()
            in_doubt += 1
            try:
                member, outcome = outcomes.get(timeout=stagger)
            except queue.Empty:
                faults.setdefault(member, "no answer")
                continue
            if not isinstance(outcome, Exception):
                first = members.index(member)
                self._members = members[first:] + members[:first]
                return outcome
            if isinstance(outcome, RefusedError):
                outcome.is_final = in_doubt == 1
                raise outcome
            in_doubt -= isinstance(outcome, _UnreachableError)
            faults[member] = str(outcome)
            if faults.keys() == set(members):
                if not in_doubt:
                    raise StoreError(f"cannot reach {self.url}: {_listed(faults)}")
                time.sleep(_PAUSE_SECONDS)
        raise UncertainError(f"{self.url} did not answer: {_listed(faults)}")

    def key(self, name: str) -> str:
        return encoded(self._root + name.encode())

    def items(self, prefix: str, revision: int = 0) -> Iterator[tuple[str, bytes]]:
        start, end = prefix, self.key(prefix + "\x7f")
        while True:
            page = {"key": self.key(start), "range_end": end, "limit": _KEYS_IN_A_PAGE}
            answer = self.call("kv/range", page | {"revision": revision})
            for item in answer.get("kvs", ()):
                start = base64.b64decode(item["key"]).removeprefix(self._root).decode()
                yield start, base64.b64decode(item.get("value", ""))
            if not answer.get("more"):
                return
            start += "\0"

    def revision(self) -> int:
        return int(
            self.call("kv/range", {"key": self.key(""), "count_only": True})["header"]["revision"]
        )

    def _attempt(
        self, member: str, method: str, body: Mapping[str, object], outcomes: _Outcomes
    ) -> None:
        try:
            outcomes.put((member, self._ask(member, method, body)))
        except Exception as error:  # It may outlive its call, and find the client closed.
            outcomes.put((member, error))

    def _ask(self, member: str, method: str, body: Mapping[str, object]) -> Any:
        if self._token is None:
            self._log_in(member)
        try:
            return self._post(member, method, body, self._token)
        except StoreError as error:
            # A token expires, and a member that has restarted may not know it.
            if not (self._access.credentials and _NEEDS_TOKEN.search(error.message)):
                raise
        self._log_in(member)
        return self._post(member, method, body, self._token)

    def _log_in(self, member: str) -> None:
        if not self._access.credentials:
            return
        name, password = self._access.credentials
        try:
            answer = self._post(member, "auth/authenticate", {"name": name, "password": password})
            self._token = answer["token"]
        except UncertainError as error:
            if _NO_AUTHENTICATION not in error.message:
                raise
            _log.warning("%s asks for no password, so anyone may use it", self.url)
            self._token = ""

    def _post(
        self, member: str, method: str, body: Mapping[str, object], token: str | None = None
    ) -> Any:
        url = f"{'https' if self._access.tls else 'http'}://{member}/v3/{method}"
        try:
            response = self._http.post(
                url, json=body, headers={"Authorization": token} if token else None
            )
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.InvalidURL, UnicodeError) as error:
            raise _UnreachableError(str(error)) from None
        except httpx.TimeoutException:
            raise UncertainError("no answer") from None
        except httpx.HTTPError as error:
            # TLS 1.3 turns a client's certificate down only after the client has begun to send.
            if re.search("ALERT_.*(CERTIFICATE|UNKNOWN_CA)", str(error)):
                raise _UnreachableError(f"it wants another --etcd-cert: {error}") from None
            advice = "" if self._access.tls else "; if it serves TLS, give --etcd-ca"
            raise UncertainError(f"it closed the connection{advice}") from None
        return self._answer(response)

    def _answer(self, response: httpx.Response) -> Any:
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if (
            not isinstance(answer, dict)
            or ("header" if response.is_success else "code") not in answer
        ):
            raise _not_etcd(response)
        if response.is_success:
            return answer
        why = str(answer.get("message") or answer.get("error"))
        if _DENIED.search(why):
            advice = "" if self._access.credentials else "; set SPAREMESH_ETCD_CREDENTIALS"
            raise DeniedError(f"{self.url} refused: {why}{advice}")
        if answer["code"] in _REFUSALS and _BUSY not in why:
            raise (FullError if _FULL in why else RefusedError)(f"{self.url} refused: {why}")
        raise UncertainError(why)


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _not_etcd(response: httpx.Response) -> StoreError:
    if response.is_server_error:  # From a proxy, which may have passed the request on.
        return UncertainError(f"HTTP {response.status_code}")
    if "CommonName" in response.text:
        return _UnreachableError("with passwords on, etcd takes no --etcd-cert with a common name")
    return _UnreachableError(
        f"it does not serve etcd's /v3/ (HTTP {response.status_code}), which takes etcd 3.4 or"
        " later with enable-grpc-gateway on"
    )


def _listed(faults: Mapping[str, str]) -> str:
    if len(causes := set(faults.values())) == 1:
        return causes.pop()
    return "; ".join(f"{member}: {fault}" for member, fault in sorted(faults.items()))
