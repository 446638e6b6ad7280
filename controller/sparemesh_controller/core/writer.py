"""The one thread that touches the controller's state. Everything else queues for it."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_detection import EventDetector
from sparemesh_controller.core.router_process import AwaitingRouter
from sparemesh_controller.core.upkeep import Upkeep

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_Job = Callable[[Controller], Any]


class Writer:
    """Runs requests in order. News from switches goes first, so no answer ignores a known fault."""

    def __init__(self, controller: Controller) -> None:
        self.events = controller.events
        self._controller = controller
        self._detector = EventDetector(controller)
        self._news: queue.SimpleQueue[Callable[[Upkeep], None]] = queue.SimpleQueue()
        self._requests: queue.SimpleQueue[tuple[_Job, Future[Any]] | None] = queue.SimpleQueue()
        self._parked: list[tuple[_Job, Future[Any]]] = []
        self._awaited: Future[Any] = Future()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[Controller], _Result]) -> Future[_Result]:
        future: Future[_Result] = Future()
        self._requests.put((job, future))
        return future

    async def ask(self, job: Callable[[Controller], _Result]) -> _Result:
        return await asyncio.wrap_future(self.submit(job))

    def tell(self, news: Callable[[Upkeep], None]) -> None:
        """Pass on news from a switch, without waiting."""
        self._news.put(news)
        self._requests.put(None)

    def has_work_waiting(self) -> bool:
        return not self._requests.empty()

    def stop(self) -> None:
        """Finish the change in hand, and start no other."""
        self._stopping = True
        self._requests.put(None)
        self._thread.join()

    def _run(self) -> None:
        while True:
            request = self._next_request()
            if self._stopping:
                return
            self._keep_up()
            self._resume()
            if request and request[1].set_running_or_notify_cancel():
                self._serve(*request)
                self._note()  # After the answer, so as not to delay it, but before the next job.

    def _serve(self, job: _Job, future: Future[Any]) -> None:
        try:
            future.set_result(job(self._controller))
        except AwaitingRouter as waiting:
            waiting.answer.add_done_callback(lambda _: self._requests.put(None))
            self._parked.append((job, future))
            self._awaited = waiting.answer
        except Exception as error:
            future.set_exception(error)

    def _resume(self) -> None:
        """The first that waited is the one that asked. The others then take their turns."""
        while self._parked and self._awaited.done():
            first, *others = self._parked
            self._parked = []
            self._serve(*first)
            self._note()
            if not self._parked and self._controller.router:
                self._controller.router.forget_answers()
            self._parked += others

    def _note(self) -> None:
        try:
            self._detector.note()
        except Exception:
            _log.exception("Events were not recorded")

    def _next_request(self) -> tuple[_Job, Future[Any]] | None:
        due = self._controller.upkeep.due_at()
        try:
            return self._requests.get(
                timeout=None if due is None else max(0, due - time.monotonic())
            )
        except queue.Empty:
            return None

    def _keep_up(self) -> None:
        try:
            while not self._news.empty():
                self._news.get()(self._controller.upkeep)
                self._detector.note_network()
            due = self._controller.upkeep.due_at()
            if due is not None and due <= time.monotonic():
                self._controller.upkeep.run()
        except Exception:
            _log.exception("Upkeep failed")
        self._note()
