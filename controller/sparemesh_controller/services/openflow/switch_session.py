"""One switch's session: batches of messages, each confirmed by a barrier, and what is reported."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from sparemesh_controller.core.upkeep import Upkeep
from sparemesh_controller.services.openflow.decoding import is_live
from sparemesh_controller.services.openflow.transport import NO_ANSWER, PATIENCE_TICKS

NOT_CONNECTED = "is not connected"
# How far a switch may be behind before the others go on without it, and before a hurry gives it up.
_LATE_TICKS, _LAGGING_TICKS = 2, 9

Tell = Callable[[Callable[[Upkeep], None]], None]


@dataclass
class Batch:
    """Its messages and its barrier share one xid, which replies and errors carry back.

    `waited` counts the ticks since it was sent or last had a reply, and `behind` those of them in
    which another switch was heard. When a lab's one daemon stalls, none of its switches is behind.
    `news` is set when it is over, and when it becomes late.
    """

    xid: int
    messages: bytes
    hurry: bool
    news: threading.Event
    entries: list[Any] = field(default_factory=list)
    fault: str | None = None
    is_over: bool = False
    waited: int = 0
    behind: int = 0

    @property
    def is_late(self) -> bool:
        return self.behind >= _LATE_TICKS

    def end(self, fault: str | None = None) -> None:
        self.fault = self.fault or fault
        self.is_over = True
        self.news.set()


class SwitchSession:
    """Any thread may `submit`. All else is for the thread that reads the switches."""

    def __init__(self, switch: str, datapath: Any, tell: Tell) -> None:
        self.switch, self.datapath, self._tell = switch, datapath, tell
        self.ports = {number: is_live(port) for number, port in datapath.ports.items()}
        self._is_open, self._is_lagging = True, False
        self._batches: dict[int, Batch] = {}
        self._lock = threading.RLock()

    @property
    def is_usable(self) -> bool:
        return self._is_open and not self._is_lagging

    def submit(self, batch: Batch) -> None:
        with self._lock:
            if self.is_usable:
                self._batches[batch.xid] = batch
                self.datapath.write(batch.messages)
            else:
                batch.end(NOT_CONNECTED)

    def report_connected(self) -> None:
        ports = self.ports
        self._tell(lambda upkeep: upkeep.switch_connected(self.switch, ports))

    def report_lost(self) -> None:
        self._tell(lambda upkeep: upkeep.switch_lost(self.switch))

    def on_port(self, port: int, *, is_live: bool) -> None:
        """All ports are reported, since the controller forgets those of a switch that lags."""
        self.ports = ports = self.ports | {port: is_live}
        self._tell(lambda upkeep: upkeep.ports_changed(self.switch, ports))

    def on_entries(self, xid: int, entries: list[Any]) -> None:
        if batch := self._batches.get(xid):
            batch.entries += entries
            batch.waited = batch.behind = 0

    def on_error(self, error: Any) -> None:
        if (batch := self._batches.get(error.xid)) and not batch.fault:
            code = ofp.ofp_error_code_to_str(error.type, getattr(error, "code", 0))
            batch.fault = f"refused a rule with {code}"

    def on_barrier(self, xid: int) -> None:
        with self._lock:
            if batch := self._batches.pop(xid, None):
                batch.end()
            if self._is_open and self._is_lagging and not self._batches:
                self._is_lagging = False
                self.report_connected()

    def tick(self, *, others_answer: bool, hurry: bool) -> bool:
        """Count the wait. Returns whether some batch has had a whole tick, and is still awaited."""
        with self._lock:
            batches = list(self._batches.values())
            for batch in batches:
                batch.waited += 1
                batch.behind += others_answer and batch.waited > 1
                if batch.is_late:
                    batch.news.set()
            lags = any((hurry or b.hurry) and b.behind >= _LAGGING_TICKS for b in batches)
            if any(batch.waited > PATIENCE_TICKS for batch in batches):
                self.close(NO_ANSWER)
            elif self.is_usable and lags:
                self._is_lagging = True
                self.report_lost()
                for batch in batches:
                    batch.end("is a second behind the others")
            return any(batch.waited > 1 and not batch.is_over for batch in batches)

    def close(self, why: str) -> None:
        """Fail what is waiting. The switch will connect again, and be read back then."""
        with self._lock:
            self._is_open = False
            for batch in self._batches.values():
                batch.end(why)
            self._batches.clear()
        self.datapath.close()
