"""The one thread that touches the controller's state. Everything else queues for it."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sparemesh.errors import SparemeshError
from sparemesh.model.demand import Demand
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_detection import EventDetector
from sparemesh_controller.core.router_process import AwaitingRouter
from sparemesh_controller.core.upkeep import Upkeep
from sparemesh_controller.state.circuit import Circuit

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_Job = Callable[[Controller], Any]
_Request = tuple[_Job, Future[Any]]
# More would keep news of a failure waiting.
_MOST_TOGETHER = 32


@dataclass(frozen=True)
class _Creation:
    demand: Demand
    answer: Callable[[Controller, Circuit, bool], Any]

    def __call__(self, controller: Controller) -> Any:
        return self.answer(controller, *controller.create(self.demand))


class Writer:
    """Runs requests in order. News from switches goes first, so no answer ignores a known fault."""

    def __init__(self, controller: Controller) -> None:
        self.events = controller.events
        self._controller = controller
        self._detector = EventDetector(controller)
        self._news: queue.SimpleQueue[Callable[[Upkeep], None]] = queue.SimpleQueue()
        self._requests: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        self._taken: list[_Request | None] = []
        self._parked: list[_Request] = []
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

    async def create(
        self, demand: Demand, answer: Callable[[Controller, Circuit, bool], _Result]
    ) -> _Result:
        """Like asking for `Controller.create`, but those that queue together share the work."""
        result: _Result = await self.ask(_Creation(demand, answer))
        return result

    def tell(self, news: Callable[[Upkeep], None]) -> None:
        """Pass on news from a switch, without waiting."""
        self._news.put(news)
        self._requests.put(None)

    def has_work_waiting(self) -> bool:
        return bool(self._taken) or not self._requests.empty()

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
            batch = self._with_its_like(request) if request else []
            batch = [each for each in batch if each[1].set_running_or_notify_cancel()]
            for each in self._served_together(batch) if len(batch) > 1 else batch:
                self._serve(*each)
            self._note()  # After the answer, so as not to delay it, but before the next job.

    def _with_its_like(self, first: _Request) -> list[_Request]:
        batch = [first]
        while isinstance(first[0], _Creation) and not self._controller.router:
            if len(batch) == _MOST_TOGETHER or self._requests.empty():
                break
            following = self._requests.get()
            if not (following and isinstance(following[0], _Creation)):
                self._taken.append(following)
                break
            batch.append(following)
        return batch

    def _served_together(self, batch: list[_Request]) -> list[_Request]:
        """What is left to do for each. If any is refused, each gets its own answer alone."""
        jobs = [job for job, _ in batch if isinstance(job, _Creation)]
        try:
            circuits = self._controller.create_all([job.demand for job in jobs])
        except Exception as error:
            _log.debug("Trying one by one", exc_info=not isinstance(error, SparemeshError))
            return batch
        answers = (partial(_answer, job, made) for job, made in zip(jobs, circuits, strict=True))
        return [(answer, future) for answer, (_, future) in zip(answers, batch, strict=True)]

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

    def _next_request(self) -> _Request | None:
        if self._taken:
            return self._taken.pop()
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


def _answer(job: _Creation, circuit: Circuit, controller: Controller) -> Any:
    return job.answer(controller, circuit, True)
