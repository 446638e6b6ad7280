"""A user's router in a process of its own, so that nothing it does can hold up the writer.

A job that needs its answer raises `AwaitingRouter` before it has changed anything. The writer runs
that job again once the answer has come, and does all else meanwhile.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Set
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection as Pipe
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh.model.plan import Connection
from sparemesh.planning import warm_up
from sparemesh.plugins.loading import Plugin
from sparemesh.plugins.router import CheckedRouter

_log = logging.getLogger(__name__)
ROUTER_SECONDS = 5.0
_START_SECONDS = 300.0


class AwaitingRouter(BaseException):
    """No error, so that no handler of errors takes it for one."""

    def __init__(self, answer: "Future[Any]") -> None:
        self.answer = answer


class _Question(NamedTuple):
    """With what has changed since the last. A `network` comes with all of its connections."""

    network: Network | None
    removed: list[str]
    added: list[Connection]
    demand: Demand
    unavailable: frozenset[str]


class RouterProcess:
    """For the writer's thread. One question is out at a time, so each sees the last's result."""

    def __init__(self, plugin: Plugin, patience: float = ROUTER_SECONDS) -> None:
        self._router, self.patience = CheckedRouter(plugin), patience
        self._thread = ThreadPoolExecutor(1, "router")
        self._process: BaseProcess | None = None
        self._latest: Future[Any] = self._thread.submit(self._start)
        self._answers: dict[object, Future[Connection]] = {}
        self._told: tuple[Topology | None, dict[str, Connection]] = None, {}

    def __call__(self, ledger: Ledger, demand: Demand, unavailable: Set[str]) -> Connection:
        if not self._latest.done():
            raise AwaitingRouter(self._latest)
        # A request with no id is given another each time that it is run.
        key = demand.replace(id=""), frozenset(unavailable)
        if key not in self._answers:
            self._answers[key] = self._latest = self._thread.submit(
                self._ask, self._question(ledger, demand, key[1])
            )
            raise AwaitingRouter(self._latest)
        try:
            answer = self._answers[key].result().replace(id=demand.id)
            return self._router.checked(ledger, demand, unavailable, answer)[0]
        except InputError as error:
            if self._answers[key].exception() is None and self._has_changed(ledger):
                del self._answers[key]
                return self(ledger, demand, unavailable)
            _log.error("%s", error.message)
            raise RefusalError(error.message, code="router_failed") from None

    def forget_answers(self) -> None:
        """Once the job that asked for them has ended."""
        self._answers.clear()

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._stop()

    def _has_changed(self, ledger: Ledger) -> bool:
        return self._told != (ledger.topology, ledger.connections)

    def _question(self, ledger: Ledger, demand: Demand, unavailable: frozenset[str]) -> _Question:
        topology, told = self._told
        is_new = topology is not ledger.topology or self._process is None
        told, now = {} if is_new else told, dict(ledger.connections)
        self._told = ledger.topology, now
        removed = [name for name, each in told.items() if now.get(name) is not each]
        added = [each for name, each in now.items() if told.get(name) is not each]
        return _Question(
            ledger.topology.network if is_new else None, removed, added, demand, unavailable
        )

    def _ask(self, question: _Question) -> Connection:
        plugin, subject = self._router.plugin, f"demand {question.demand.id}"
        try:
            if self._process is None:
                self._start()
            self._pipe.send(question)
            if not self._pipe.poll(self.patience):
                self._stop()
                raise plugin.failed(subject, f"it gave no answer within {self.patience:g} s")
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self._stop()
            raise plugin.failed(subject, "its process has ended") from None
        if isinstance(answer, SparemeshError):
            raise answer
        return Connection.parse(answer)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(self._router.plugin, theirs), daemon=True
        )
        self._process.start()
        theirs.close()
        try:
            if not (self._pipe.poll(_START_SECONDS) and self._pipe.recv()):
                raise EOFError
        except EOFError:
            self._stop()
            raise

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.join()


def _serve(plugin: Plugin, pipe: Pipe) -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)  # One that spins must leave the controller and the switches their cores.
    threading.Thread(target=exit_with_parent, daemon=True).start()
    router, ledger = CheckedRouter(plugin), None
    warm_up()
    pipe.send(callable(plugin.function))
    while True:
        network, removed, added, demand, unavailable = pipe.recv()
        ledger = Ledger(Topology(network)) if network or ledger is None else ledger
        ledger.exchange(removed, added, overbook=True)
        try:
            answer = router.ask(ledger, demand, unavailable)
            connection, _ = router.sound(ledger, demand, unavailable, answer)
            pipe.send(connection.to_data())
        except SparemeshError as error:
            pipe.send(error)
