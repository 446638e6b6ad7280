"""Between the agents' draft and the live network.

Agents work on a draft, because annealing moves every backup many times, and often uphill. Only a
draft that needs less spare than the switches now hold is sent to them, and not too often.
"""

import asyncio
import logging
from functools import partial

from sparemesh.capacity.ledger import Ledger
from sparemesh.errors import SparemeshError
from sparemesh.model.plan import Connection
from sparemesh_api.agents import AgentsReport
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.event_log import NewEvent
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.agents.coordinator import Coordinator

_log = logging.getLogger(__name__)

ROUND_SECONDS = 1.0
_LOOK_SECONDS = 0.2
# Rounds wait for this long after a user's last change, and the switches between two drafts.
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_DRAFTS = 3.0
# A refusal can cost the writer a second, so the wait after each doubles, up to this.
_MOST_SECONDS_AFTER_A_REFUSAL = 60.0
_CHANGING = "connections are changing"


class LiveAgents:
    def __init__(self, writer: Writer, coordinator: Coordinator) -> None:
        self.coordinator = coordinator
        self._writer = writer
        self._base: dict[str, Connection] | None = None
        self._revision = -1
        self._changed_at = self._sent_at = 0.0
        self._sent_cost = 0.0
        self._refusal: str | None = None
        self._wait_after_refusal = 0.0
        self._present: set[str] = set()
        coordinator.pause(_CHANGING)

    @property
    def has_unsent_gain(self) -> bool:
        return self.coordinator.negotiation.best.spare_cost < self._sent_cost * (1 - 1e-9)

    def is_current(self, controller: Controller) -> bool:
        """Whether the draft began from the connections that the controller has now."""
        is_same_network = controller.topology is self.coordinator.negotiation.draft.topology
        return is_same_network and controller.table.planned.connections == self._base

    async def report(self) -> AgentsReport:
        """`converged` also needs the agents' result to be in the switches."""
        is_current = await self._writer.ask(self._may_send)
        report = self.coordinator.report()
        converged = report.converged and is_current and not self.has_unsent_gain
        return report.replace(converged=converged, unapplied=self._refusal)

    async def log_presence(self) -> None:
        """Agents live on the event loop, where the writer's event detector cannot see them."""
        while True:
            present = {node for node, peer in self.coordinator.peers.items() if peer.stream}
            if changed := sorted(present ^ self._present):
                news = [
                    _presence(node, "joined" if node in present else "left") for node in changed
                ]
                self._writer.submit(partial(_log_events, news))
            self._present = present
            await asyncio.sleep(_LOOK_SECONDS)

    async def run(self) -> None:
        while True:
            await self.step(asyncio.get_running_loop().time())
            await asyncio.sleep(_LOOK_SECONDS)

    async def step(self, now: float) -> None:
        """Pause or resume the rounds, or send the best draft to the switches."""
        coordinator = self.coordinator
        obstacle, revision, topology = await self._writer.ask(
            lambda each: (_obstacle(each), each.table.revision, each.topology)
        )
        if revision != self._revision:
            self._revision, self._changed_at = revision, now
        if obstacle or now < self._changed_at + _QUIET_SECONDS:
            coordinator.pause(obstacle or _CHANGING)
            if set(topology.node_ids) != coordinator.peers.keys():
                # Nodes have been discovered or forgotten, and with them who may register.
                self._base = None
                coordinator.rebase(Ledger(topology))
        elif coordinator.paused:
            if ledger := await self._writer.ask(self._changed_ledger):
                self._base = dict(ledger.connections)
                coordinator.rebase(ledger)
                self._sent_cost, self._sent_at = coordinator.negotiation.best.spare_cost, now
                self._refusal = None
            coordinator.pause(None)
        elif self.has_unsent_gain and now >= self._sent_at + self._wait_before_sending():
            self._sent_at = now
            try:
                await self._send_best()
            except SparemeshError as error:
                _log.warning("The agents' backups were not applied, because %s", error)
                wait = max(2 * self._wait_before_sending(), _SECONDS_BETWEEN_DRAFTS)
                self._wait_after_refusal = min(wait, _MOST_SECONDS_AFTER_A_REFUSAL)
                self._refusal = error.message

    def _wait_before_sending(self) -> float:
        if self._refusal:
            return self._wait_after_refusal
        return 0.0 if self.coordinator.negotiation.is_settled else _SECONDS_BETWEEN_DRAFTS

    def _may_send(self, controller: Controller) -> bool:
        return self.is_current(controller) and not _obstacle(controller)

    def _changed_ledger(self, controller: Controller) -> Ledger | None:
        return None if self.is_current(controller) else controller.table.planned.copy()

    async def _send_best(self) -> None:
        best = self.coordinator.negotiation.best
        backups = {each.id: best.backup_links(flow) for flow, each in enumerate(best.connections)}

        def send(controller: Controller) -> None:
            # Checked again here, on the writer's thread, where no news of a failure is waiting.
            if self._may_send(controller):
                moved = controller.move_backups(backups)
                self._refusal = None
                self._base = dict(controller.table.planned.connections)
                self._revision, self._sent_cost = controller.table.revision, best.spare_cost
                spare = controller.table.planned.totals().spare
                _log.info("The agents moved %d backups; spare is now %g Mbit/s", moved, spare)

        await self._writer.ask(send)


def _presence(node: str, verb: str) -> NewEvent:
    return NewEvent(f"agent.{verb}", f"The agent of node {node} has {verb}", node=node)


def _log_events(news: list[NewEvent], controller: Controller) -> None:
    controller.events.append(news)


def _obstacle(controller: Controller) -> str | None:
    """While anything has failed, any backup may be carrying traffic, so none may move."""
    conditions = controller.conditions
    # The sessions know of a loss before its news has been taken in.
    away = conditions.unreachable or controller.wiring.keys() - controller.switches.connected()
    if away or conditions.unconfirmed or conditions.unavailable or controller.table.displaced:
        return "part of the network has failed, is drained, or is not connected"
    return "the backups belong to a robust design" if controller.intent.is_design else None
