"""Calls to a running controller, with its problem documents turned back into errors."""

import logging
import os
import ssl
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self
from urllib.parse import quote, unquote

import httpx

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.interruption import Deadline
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Plan
from sparemesh.watching import not_yet_said
from sparemesh_api.connections import Applied, LiveConnection
from sparemesh_api.defaults import DEFAULT_API
from sparemesh_api.drains import DrainReport, Drains
from sparemesh_api.events import Event, EventPage
from sparemesh_api.network import Health, LiveNetwork
from sparemesh_api.traces import Trace
from sparemesh_api.webhooks import Webhook, WebhookList
from sparemesh_cli.credentials import token_from
from sparemesh_topologies.lab.folder import LabFolder

_log = logging.getLogger(__name__)
_ELECTION_SECONDS = 10.0
_CULPRITS = ("link", "node", "srlg", "short_by")


def default_api() -> str:
    folder = LabFolder.named()
    return folder.spec().api if folder.is_alive() else f"http://{DEFAULT_API}"


def connection_path(connection_id: str) -> str:
    return f"/v1/connections/{_segment(connection_id)}"


def _segment(name: str) -> str:
    return quote(name, safe="").replace(".", "%2E")


def _drain_path(link: str | None, node: str | None) -> str:
    if (link is None) == (node is None):
        raise InputError("name one link, or one node")
    return f"/v1/drains/{'nodes' if link is None else 'links'}/{_segment(link or node or '')}"


def _unanswered(api: str, error: httpx.HTTPError) -> str:
    if isinstance(error, httpx.ReadTimeout | httpx.WriteTimeout):
        what = f"did not answer within {error.request.extensions['timeout']['read']:g} s"
    elif isinstance(error, httpx.ReadError | httpx.WriteError | httpx.RemoteProtocolError):
        what = "closed the connection before it had answered"
    else:
        return (
            f"no controller answers at {api} ({error}); start one with"
            " `sparemesh lab up NETWORK`, or name one with --api"
        )
    doubt = "" if error.request.method == "GET" else "; the request may still take effect"
    return f"the controller at {api} {what}{doubt}"


class Client:
    """A running controller: by default SPAREMESH_API, or else the lab's. A standby pair is two
    addresses with a comma.

    Its methods raise `InputError` for a bad request, `RefusalError` where the network cannot
    honour one, and otherwise `SparemeshError`. `call` and `get` reach any route, in plain data.
    """

    def __init__(
        self, api: str | None = None, timeout: float = 300.0, *, token: str | None = None
    ) -> None:
        api = api or os.environ.get("SPAREMESH_API") or default_api()
        self._addresses = [each if "://" in each else f"http://{each}" for each in api.split(",")]
        self.api = self._addresses[0]
        token, authority = token or token_from(None), os.environ.get("SPAREMESH_TLS_CA")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            trust = (
                ssl.create_default_context(cafile=authority)
                if any(each.startswith("https:") for each in self._addresses)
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
        self.close()

    def close(self) -> None:
        self._http.close()

    def connect(self, demand: Demand, *, dry_run: bool = False) -> LiveConnection:
        return LiveConnection.parse(
            self.call("POST", "/v1/connections", demand.to_data(), dry_run=dry_run)
        )

    def connection(self, connection_id: str) -> LiveConnection:
        return LiveConnection.parse(self.get(connection_path(connection_id)))

    def list_connections(self, state: str | None = None) -> list[LiveConnection]:
        return [LiveConnection.parse(each) for each in self.connections(state)]

    def change(
        self, connection_id: str, *, dry_run: bool = False, **fields: object
    ) -> LiveConnection:
        """Give some of a demand's fields new values, make-before-break."""
        patch = {
            key: each.model_dump(mode="json", exclude_unset=True)
            if isinstance(each, Model)
            else each
            for key, each in fields.items()
        }
        return LiveConnection.parse(
            self.call("PATCH", connection_path(connection_id), patch, dry_run=dry_run)
        )

    def disconnect(self, connection_id: str) -> None:
        self.call("DELETE", connection_path(connection_id))

    def plan(self) -> Plan:
        return Plan.parse(self.get("/v1/plan"))

    def apply(self, plan: Plan, *, dry_run: bool = False) -> Applied:
        return Applied.parse(self.call("PUT", "/v1/plan", plan.to_data(), dry_run=dry_run))

    def network(self) -> LiveNetwork:
        return LiveNetwork.parse(self.get("/v1/network"))

    def health(self) -> Health:
        return Health.parse(self.get("/healthz"))

    def drain(
        self, link: str | None = None, *, node: str | None = None, dry_run: bool = False
    ) -> DrainReport:
        return DrainReport.parse(self.call("PUT", _drain_path(link, node), dry_run=dry_run))

    def undrain(
        self, link: str | None = None, *, node: str | None = None, dry_run: bool = False
    ) -> DrainReport:
        return DrainReport.parse(self.call("DELETE", _drain_path(link, node), dry_run=dry_run))

    def drains(self) -> Drains:
        return Drains.parse(self.get("/v1/drains"))

    def forget(
        self, node: str | None = None, *, link: str | None = None, host: str | None = None
    ) -> None:
        """Forget a discovered switch with its links and hosts, or a link, or a host's address."""
        named = {"switches": node, "links": link, "hosts": host}
        paths = [f"/v1/{kind}/{_segment(name)}" for kind, name in named.items() if name is not None]
        if len(paths) != 1:
            raise InputError("name one node, link or host to forget")
        self.call("DELETE", paths[0])

    def trace(self, connection_id: str) -> Trace:
        return Trace.parse(self.call("POST", "/v1/traces", {"connection": connection_id}))

    def events(self, after: int | None = None, limit: int = 100) -> list[Event]:
        """The events that follow the id `after`, or without one the newest."""
        query = f"limit={limit}" + ("" if after is None else f"&after={after}")
        return list(EventPage.parse(self.get(f"/v1/events?{query}")).items)

    def follow(self, after: int | None = None) -> Iterator[Event]:
        """Events as they happen, until the controller stops."""
        query = None if after is None else {"after": after}
        self.get("/v1/events?limit=1")  # Finds the leader.
        with (
            self._reaching(),
            self._http.stream("GET", "/v1/events/stream", params=query, timeout=60) as response,
        ):
            if not response.is_success:
                response.read()
                self._answer(response)
            # Not `iter_lines`, which also breaks at separators that a name may hold.
            unread = b""
            for chunk in response.iter_bytes():
                *lines, unread = (unread + chunk).split(b"\n")
                for line in lines:
                    if line.startswith(b"data: "):
                        yield Event.model_validate_json(line.removeprefix(b"data: "))

    def add_webhook(
        self, url: str, types: Iterable[str] = (), secret: str | None = None
    ) -> Webhook:
        body = {"url": url, "types": list(types), "secret": secret}
        return Webhook.parse(self.call("POST", "/v1/webhooks", body))

    def webhooks(self) -> list[Webhook]:
        return list(WebhookList.parse(self.get("/v1/webhooks")).items)

    def delete_webhook(self, webhook_id: str) -> None:
        self.call("DELETE", f"/v1/webhooks/{_segment(webhook_id)}")

    def call(self, method: str, path: str, body: object = None, *, dry_run: bool = False) -> Any:
        query = {"dry_run": "true"} if dry_run else None
        with self._reaching():
            return self._answer(self._ask_leader(method, path, body, query))

    def get(self, path: str) -> Any:
        return self.call("GET", path)

    def connections(self, state: str | None = None) -> Iterator[dict[str, Any]]:
        following = "/v1/connections" + (f"?state={quote(state)}" if state else "")
        while following:
            page = self.get(following)
            yield from page["items"]
            following = page["next"]

    def _ask_leader(
        self, method: str, path: str, body: object, query: dict[str, str] | None
    ) -> httpx.Response:
        """Go where a standby points, or to the next address. Nothing is done twice."""
        patience = Deadline(_ELECTION_SECONDS)
        while True:
            try:
                response = self._http.request(method, path, json=body, params=query)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                if patience.has_passed or self._addresses == [self.api]:
                    raise
                following = None
            else:
                following = response.headers.get("sparemesh-leader")
                if following is None or patience.has_passed:
                    return response
            if not following:
                self._addresses.append(self._addresses.pop(0))
                time.sleep(0.1)
            self._http.base_url = self.api = following or self._addresses[0]

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except httpx.HTTPError as error:
            message = _unanswered(self.api, error)
            # A frozen leader still takes calls, so the next request must begin at another address.
            if others := [each for each in self._addresses if each != self.api]:
                self._addresses.sort(key=lambda each: each not in others)
                self._http.base_url = self.api = others[0]
            raise SparemeshError(message, code="no_controller") from None

    def _answer(self, response: httpx.Response) -> Any:
        for warning in not_yet_said(map(unquote, response.headers.get_list("sparemesh-warning"))):
            _log.warning("%s", warning)
        try:
            answer = response.json() if response.content else None
        except ValueError:
            answer = None
        if response.is_success and (answer is not None or not response.content):
            return answer
        raise self._error(response.status_code, answer)

    def _error(self, status: int, problem: object) -> SparemeshError:
        if not isinstance(problem, dict) or not {"code", "detail"} <= problem.keys():
            return SparemeshError(f"{self.api} is not a Sparemesh controller (HTTP {status})")
        if status == httpx.codes.CONFLICT:
            details = {key: problem[key] for key in _CULPRITS if key in problem}
            return RefusalError(problem["detail"], code=problem["code"], **details)
        kind = InputError if status < httpx.codes.INTERNAL_SERVER_ERROR else SparemeshError
        return kind(problem["detail"], code=problem["code"])
