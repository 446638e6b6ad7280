"""Calls to a running controller, with its problem documents turned back into errors."""

import os
import ssl
from collections.abc import Iterator
from typing import Any, Self
from urllib.parse import quote

import httpx

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh_cli.credentials import token_from
from sparemesh_cli.options import DEFAULT_API
from sparemesh_topologies.lab.folder import LabFolder

_CULPRITS = ("link", "node", "srlg", "short_by")


def default_api() -> str:
    folder = LabFolder.named()
    return folder.spec().api if folder.is_alive() else f"http://{DEFAULT_API}"


def connection_path(connection_id: str) -> str:
    return "/v1/connections/" + quote(connection_id, safe="").replace(".", "%2E")


class Client:
    def __init__(self, api: str | None = None, timeout: float = 300.0) -> None:
        api = api or default_api()
        self.api = api if "://" in api else f"http://{api}"
        token, authority = token_from(None), os.environ.get("SPAREMESH_TLS_CA")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            trust = (
                ssl.create_default_context(cafile=authority)
                if self.api.startswith("https:")
                else False
            )
            # A proxy from the environment could not reach a controller on loopback.
            self._http = httpx.Client(
                base_url=self.api, timeout=timeout, headers=headers, verify=trust, trust_env=False
            )
        except OSError as error:
            raise InputError(f"cannot read SPAREMESH_TLS_CA, {authority}: {error}") from None
        except httpx.InvalidURL as error:
            raise InputError(f"{api!r} is not a controller's address: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def call(self, method: str, path: str, body: object = None, *, dry_run: bool = False) -> Any:
        query = {"dry_run": "true"} if dry_run else None
        try:
            response = self._http.request(method, path, json=body, params=query)
            answer = response.json() if response.content else None
        except httpx.HTTPError as error:
            raise SparemeshError(
                f"no controller answers at {self.api} ({error}); start one with"
                " `sparemesh lab up NETWORK`, or name one with --api",
                code="no_controller",
            ) from None
        except ValueError:
            answer = None
        if response.is_success and (answer is not None or not response.content):
            return answer
        raise self._error(response.status_code, answer)

    def get(self, path: str) -> Any:
        return self.call("GET", path)

    def connections(self, state: str | None = None) -> Iterator[dict[str, Any]]:
        following = "/v1/connections" + (f"?state={quote(state)}" if state else "")
        while following:
            page = self.get(following)
            yield from page["items"]
            following = page["next"]

    def _error(self, status: int, problem: object) -> SparemeshError:
        if not isinstance(problem, dict) or not {"code", "detail"} <= problem.keys():
            return SparemeshError(f"{self.api} is not a Sparemesh controller (HTTP {status})")
        if status == httpx.codes.CONFLICT:
            details = {key: problem[key] for key in _CULPRITS if key in problem}
            return RefusalError(problem["detail"], code=problem["code"], **details)
        kind = InputError if status < httpx.codes.INTERNAL_SERVER_ERROR else SparemeshError
        return kind(problem["detail"], code=problem["code"])
