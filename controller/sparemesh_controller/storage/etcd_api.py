"""The few calls of etcd's v3 API that the store needs, through its JSON gateway."""

import base64
import re
from collections.abc import Iterator, Mapping
from typing import Any

import httpx

from sparemesh.errors import InputError
from sparemesh_controller.storage.backend import StoreError

SCHEME = "etcd://"
_KEYS_IN_A_PAGE = 2000
# gRPC statuses with which etcd says that it did nothing: too large, too many, and out of space.
_REFUSALS = (3, 8)


class UncertainError(StoreError):
    """etcd did not answer, so what was asked may or may not have been done."""


class EtcdApi:
    """Keys are relative to the path of `etcd://HOST:PORT[,HOST:PORT...][/PATH]`."""

    def __init__(self, url: str, timeout: float = 10.0) -> None:
        hosts, _, path = url.removeprefix(SCHEME).partition("/")
        if not all(
            re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\]):\d{1,5}", each) for each in hosts.split(",")
        ):
            raise InputError(f"an etcd store is written {SCHEME}HOST:PORT[,HOST:PORT...][/NAME]")
        self.url, self._hosts = url, hosts.split(",")
        self._root = f"/sparemesh/{path.strip('/') or 'default'}:".encode()
        self._http = httpx.Client(
            timeout=httpx.Timeout(timeout, connect=0.5), trust_env=False, verify=False
        )

    def close(self) -> None:
        self._http.close()

    def call(self, method: str, body: Mapping[str, object]) -> Any:
        """Only a member that could not be reached at all is passed over for the next."""
        for attempts_left in reversed(range(len(self._hosts))):
            try:
                response = self._http.post(f"http://{self._hosts[0]}/v3/{method}", json=body)
                answer = response.json()
                break
            except (httpx.HTTPError, ValueError) as error:
                self._hosts.append(self._hosts.pop(0))
                if not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
                    raise UncertainError(f"{self.url} did not answer: {error}") from None
                if not attempts_left:
                    raise StoreError(f"cannot reach {self.url}: {error}") from None
        if response.is_error:
            kind = StoreError if answer.get("code") in _REFUSALS else UncertainError
            raise kind(f"{self.url} refused: {answer.get('message') or answer.get('error')}")
        return answer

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


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()
