"""Reading the switches back in turn, so that rules changed by hand do not stay wrong."""

import asyncio
import time
from functools import partial
from itertools import count

from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer

# However large the tables, requests wait for these checks for only a twentieth of the time.
_REST_FOR_EACH_SECOND_OF_WORK = 20


async def audit_periodically(writer: Writer, seconds_for_all: float) -> None:
    for turn in count() if seconds_for_all else ():
        switches, spent = await writer.ask(partial(_check, turn=turn))
        rest = max(seconds_for_all / max(switches, 1), spent * _REST_FOR_EACH_SECOND_OF_WORK)
        await asyncio.sleep(rest)


def _check(controller: Controller, turn: int) -> tuple[int, float]:
    began, switches = time.monotonic(), list(controller.wiring)
    if switches:
        controller.upkeep.check_switch(switches[turn % len(switches)])
    return len(switches), time.monotonic() - began
