"""The process in which a redesign runs, so that it takes no time from the controller's threads.

It reads one line with a `Task`, and writes a line of `News` whenever there is any.
"""

import logging
import os
import sys
import threading

from sparemesh.errors import SparemeshError
from sparemesh.model.plan import Reason
from sparemesh_controller.services.redesign.job import News, Task
from sparemesh_controller.services.redesign.proposal import propose


def _tell(news: News) -> None:
    print(news.model_dump_json(exclude_none=True), flush=True)


class _ProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(News(progress=record.getMessage()))


def _leave_with_the_controller() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    os.nice(10)
    task = Task.model_validate_json(sys.stdin.buffer.readline())
    threading.Thread(target=_leave_with_the_controller, daemon=True).start()
    planner = logging.getLogger("sparemesh")
    planner.setLevel(logging.INFO)
    planner.addHandler(_ProgressHandler())
    try:
        proposal, reason = propose(task.plan, task.settings)
    except SparemeshError as error:
        proposal, reason = None, Reason(code=error.code, message=error.message)
    _tell(News(proposal=proposal, reason=reason))


if __name__ == "__main__":
    main()
