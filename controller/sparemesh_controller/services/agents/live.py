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
_CHANGING = "connections are changing"


class LiveAgents:
    def __init__(self, writer: Writer, coordinator: Coordinator) -> None:
        self.coordinator = coordinator
        self._writer = writer
        self._base: dict[str, Connection] | None = None
        self._revision = -1
        self._changed_at = self._sent_at = 0.0
        self._sent_cost = 0.0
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
        is_current = await self._writer.ask(self.is_current)
        report = self.coordinator.report()
        return report.replace(
            converged=report.converged and is_current and not self.has_unsent_gain
        )

    async def log_presence(self) -> None:
        """Agents live on the event loop, where the writer's event detector cannot see them."""
        known: set[str] = set()
        while True:
            present = {node for node, peer in self.coordinator.peers.items() if peer.stream}
            if changed := sorted(present ^ known):
                news = [
                    _presence(node, "joined" if node in present else "left") for node in changed
                ]
                self._writer.submit(partial(_log_events, news))
            known = present
            await asyncio.sleep(_LOOK_SECONDS)

    async def run(self) -> None:
        while True:
            try:
                await self._step(asyncio.get_running_loop().time())
            except SparemeshError as error:
                _log.warning("The agents' backups were not applied, because %s", error)
                self._sent_cost = self.coordinator.negotiation.best.spare_cost
            await asyncio.sleep(_LOOK_SECONDS)

    async def _step(self, now: float) -> None:
        coordinator = self.coordinator
        obstacle, revision, topology = await self._writer.ask(
            lambda each: (_obstacle(each), each.table.revision, each.topology)
        )
        if revision != self._revision:
            self._revision, self._changed_at = revision, now
        if obstacle or now < self._changed_at + _QUIET_SECONDS:
            coordinator.pause(obstacle or _CHANGING)
            if not set(topology.node_ids) <= coordinator.peers.keys():
                # Nodes have been discovered, and their agents must be able to register.
                self._base = None
                coordinator.rebase(Ledger(topology))
        elif coordinator.paused:
            if ledger := await self._writer.ask(self._changed_ledger):
                self._base = dict(ledger.connections)
                coordinator.rebase(ledger)
                self._sent_cost, self._sent_at = coordinator.negotiation.best.spare_cost, now
            coordinator.pause(None)
        elif self.has_unsent_gain and (
            coordinator.negotiation.is_settled or now >= self._sent_at + _SECONDS_BETWEEN_DRAFTS
        ):
            self._sent_at = now
            await self._send_best()

    def _changed_ledger(self, controller: Controller) -> Ledger | None:
        return None if self.is_current(controller) else controller.table.planned.copy()

    async def _send_best(self) -> None:
        best = self.coordinator.negotiation.best
        backups = {each.id: best.backup_links(flow) for flow, each in enumerate(best.connections)}

        def send(controller: Controller) -> None:
            # Checked again here, on the writer's thread, where no news of a failure is waiting.
            if self.is_current(controller) and not _obstacle(controller):
                moved = controller.move_backups(backups)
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
    if conditions.unavailable or conditions.unreachable or controller.table.displaced:
        return "part of the network has failed, is drained, or is not connected"
    return "the backups belong to a robust design" if controller.intent.is_design else None
