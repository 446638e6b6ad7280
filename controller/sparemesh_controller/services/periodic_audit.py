"""Reading the switches back in turn, so that rules changed by hand do not stay wrong."""

import asyncio
import time
from functools import partial
from itertools import count

from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer

# However large the tables, requests wait for these checks for only a twentieth of the time.
_REST_FOR_EACH_SECOND_OF_WORK = 20


class PeriodicAudit:
    def __init__(self, writer: Writer, seconds_for_all: float) -> None:
        self._writer, self._seconds_for_all = writer, seconds_for_all
        # A restart goes on with the next switch, so one that always fails keeps none unchecked.
        self._turns = count()

    async def run(self) -> None:
        for turn in self._turns if self._seconds_for_all else ():
            switches, spent = await self._writer.ask(partial(_check, turn=turn))
            share = self._seconds_for_all / max(switches, 1)
            await asyncio.sleep(max(share, spent * _REST_FOR_EACH_SECOND_OF_WORK))


def _check(controller: Controller, turn: int) -> tuple[int, float]:
    began, switches = time.monotonic(), list(controller.wiring)
    if switches:
        controller.upkeep.check_switch(switches[turn % len(switches)])
    return len(switches), time.monotonic() - began
