"""The writer's side of discovery: it takes in what has been seen, and acts on it."""

import logging

from sparemesh.errors import SparemeshError
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.routing.placing import moved_ends
from sparemesh_controller.services.discovery import needs
from sparemesh_controller.services.discovery.connect_all import ConnectAll
from sparemesh_controller.services.discovery.forgetting import Forgetting
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.state.hosts import Host

_log = logging.getLogger(__name__)


class Keeper:
    """It runs once for each of the prober's ticks, and queues like a request."""

    def __init__(
        self, controller: Controller, writer: Writer, prober: Prober, connect_all: float | None
    ) -> None:
        self.prober = prober
        self._controller, self._writer, self._cabling = controller, writer, prober.cabling
        self._connect_all = ConnectAll(controller, connect_all)
        self.forgetting = Forgetting(controller, prober, self._connect_all, self._take_in)
        self._revision: int | None = None
        self._hosts: tuple[Host, ...] = ()
        self._reviewed: object = None
        self._is_queued = False
        prober.observer.carried = frozenset() if connect_all else None
        prober.on_new_switch = lambda: writer.tell(lambda _: self._take_in())
        prober.on_tick = self._queue

    def _queue(self) -> None:
        if not self._is_queued:
            self._is_queued = True
            self._writer.submit(self._run)

    def _run(self, controller: Controller) -> None:
        self._is_queued = False
        try:
            self._take_in()
            controller.upkeep.run()
            with self.prober.lock:
                self.prober.in_step = controller.transactions.mover.in_touch()
            self.forgetting.run(self.prober.clock())
            if self._reviewed != self._situation():
                self._review()
            if self._connect_all.bandwidth:
                self._connect_some()
            self._reviewed = self._situation()
        except Exception:
            _log.exception("Discovery failed, and will try again")

    def _situation(self) -> object:
        controller = self._controller
        return self._revision, controller.table.revision, controller.conditions

    def _take_in(self) -> None:
        cabling, upkeep, found = self._cabling, self._controller.upkeep, None
        with self.prober.lock:
            cabling.hosts.settle(self._uses_own_host, self._needs_host)
            silent, revision = frozenset(self.prober.observer.links.silent), cabling.revision
            if revision != self._revision:
                found = cabling.network(), cabling.wiring(), cabling.record()
        if found:
            upkeep.cabling_changed(*found)
            self._revision, self._hosts = revision, found[2].hosts
        upkeep.links_silent(silent)

    def _uses_own_host(self, node: str) -> bool:
        return any(needs.of_own_host(self._connect_all.others(), node))

    def _needs_host(self, node: str, address: str) -> bool:
        wiring = self._controller.wiring
        return any(needs.waiting_for(self._connect_all.others(), node, address, wiring))

    def _review(self) -> None:
        wiring = self._controller.wiring
        has_lost_hosts = any(site.gone for site in wiring.values())
        for circuit in list(self._connect_all.others()) if has_lost_hosts else ():
            if ends := moved_ends(circuit.planned, wiring):
                try:
                    self._controller.update(
                        circuit.planned.as_demand().replace(**ends), unasked=True
                    )
                except SparemeshError as error:
                    _log.warning("Connection %s cannot follow its host: %s", circuit.id, error)
        if self._connect_all.bandwidth:
            self._connect_all.review(self._hosts)

    def _connect_some(self) -> None:
        observer = self.prober.observer
        with self.prober.lock:
            urgent = [question.pair for question in observer.resolver.waiting.values()]
        if self._connect_all.work(urgent):
            self._queue()
        observer.carried = self._connect_all.settled
        self.prober.answer_hosts()
