"""One node's agent: register, follow the changes, propose, and come back after any fault."""

import logging
import queue
import random
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn

import grpc

from sparemesh.errors import InputError, SparemeshError
from sparemesh.plugins.loading import Plugin, PluginError
from sparemesh_agents.view import View
from sparemesh_proto.options import CLIENT_OPTIONS
from sparemesh_proto.v1 import agents_pb2 as pb
from sparemesh_proto.v1 import agents_pb2_grpc

_log = logging.getLogger(__name__)
_REGISTER_SECONDS, _DEADLINE_SECONDS = 5.0, 30.0
_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.1, 5.0
_MOST_COMPLAINTS = 100
_Status = grpc.StatusCode


@dataclass(frozen=True)
class Endpoint:
    """How to reach the controller, or with commas in `address` whichever of several leads.

    `authority` is the PEM certificate to trust, for TLS.
    """

    address: str
    token: str | None = field(default=None, repr=False)
    authority: bytes | None = None

    def open(self, attempt: int = 0) -> grpc.Channel:
        addresses = self.address.split(",")
        address = addresses[attempt % len(addresses)]
        if self.authority is None:
            return grpc.insecure_channel(address, CLIENT_OPTIONS)
        credentials = grpc.ssl_channel_credentials(self.authority)
        return grpc.secure_channel(address, credentials, CLIENT_OPTIONS)


@dataclass(frozen=True)
class Faults:
    """For trials: each change arrives `delay` seconds late, or with chance `loss` not at all."""

    delay: float = 0.0
    loss: float = 0.0
    seed: int = 0


class Agent:
    def __init__(
        self,
        node: str,
        endpoint: Endpoint,
        faults: Faults | None = None,
        on_health: Callable[[bool], None] = lambda _: None,
        policy: Plugin | None = None,
    ) -> None:
        self._policy, self._complaints = policy, set[str]()
        self._node, self._endpoint, self._faults = node, endpoint, faults or Faults()
        self._on_health = on_health
        self._metadata = (("authorization", f"Bearer {endpoint.token}"),) if endpoint.token else ()
        self._random = random.Random(f"{self._faults.seed} {node}")
        self._backoff = _FIRST_BACKOFF

    def run(self) -> NoReturn:
        """Raises only for what trying again cannot mend: a wrong node or token, or a successor."""
        attempt = 0
        while True:
            try:
                with self._endpoint.open(attempt) as channel:
                    self._serve(agents_pb2_grpc.CoordinatorStub(channel))
            except grpc.RpcError as error:
                if error.code() == _Status.ABORTED:
                    raise SparemeshError(str(error.details()), code="replaced") from None
                if self._backoff == _FIRST_BACKOFF:
                    _log.info(
                        "No contact with %s; trying again: %s",
                        self._endpoint.address,
                        error.details(),
                    )
            self._on_health(False)
            # The jitter keeps a whole network's agents from returning in the same instant.
            time.sleep(self._backoff * random.uniform(0.5, 1))
            self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF)
            attempt += 1

    def _serve(self, stub: agents_pb2_grpc.CoordinatorStub) -> None:
        session = self._register(stub)
        _log.info("The agent of %s is connected to %s", self._node, self._endpoint.address)
        self._backoff = _FIRST_BACKOFF

        def fetch() -> View:
            request = pb.GetSnapshotRequest(session=session)
            return View(self._node, stub.GetSnapshot(request, _DEADLINE_SECONDS, self._metadata))

        view, answered = fetch(), -1
        self._on_health(True)
        for changes in self._arrivals(
            stub.Watch(pb.WatchRequest(session=session), None, self._metadata)
        ):
            if not all(map(view.follow, changes)):
                view = fetch()
            if view.has_connections and view.version > answered:
                answered = view.version
                proposal = pb.ProposeRequest(
                    session=session, version=answered, updates=self._updates(view)
                )
                try:
                    stub.Propose(proposal, _DEADLINE_SECONDS, self._metadata)
                except grpc.RpcError as error:
                    # Either the view is outdated or rounds are paused. The stream will tell.
                    if error.code() not in (_Status.FAILED_PRECONDITION, _Status.DEADLINE_EXCEEDED):
                        raise

    def _updates(self, view: View) -> list[pb.Backup]:
        return view.updates_by(self._policy, self._complain) if self._policy else view.updates()

    def _complain(self, error: PluginError) -> None:
        """That connection's backup stays. The same fault would come again in every round."""
        if error.message not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add(error.message)
            _log.error("%s", error.message)

    def _register(self, stub: agents_pb2_grpc.CoordinatorStub) -> str:
        try:
            request = pb.RegisterRequest(node=self._node)
            return stub.Register(request, _REGISTER_SECONDS, self._metadata).session
        except grpc.RpcError as error:
            if error.code() in (
                _Status.NOT_FOUND,
                _Status.UNAUTHENTICATED,
                _Status.PERMISSION_DENIED,
            ):
                raise InputError(str(error.details())) from None
            raise

    def _arrivals(self, stream: Iterator[pb.Change]) -> Iterator[list[pb.Change]]:
        """The changes that are due, in batches, so that a slow agent answers only the newest."""
        inbox: queue.SimpleQueue[tuple[float, pb.Change | grpc.RpcError | None]] = (
            queue.SimpleQueue()
        )

        def read() -> None:
            try:
                for change in stream:
                    if self._random.random() >= self._faults.loss:
                        inbox.put((time.monotonic() + self._faults.delay, change))
                inbox.put((0.0, None))
            except grpc.RpcError as error:
                inbox.put((0.0, error))

        threading.Thread(target=read, daemon=True).start()
        batch: list[pb.Change] = []
        while True:
            due, item = inbox.get()
            if due > time.monotonic() and batch:
                yield batch
                batch = []
            if item is None:
                return
            if isinstance(item, grpc.RpcError):
                raise item
            time.sleep(max(0.0, due - time.monotonic()))
            batch.append(item)
            if inbox.empty():
                yield batch
                batch = []
