"""The services of one controller, and the life of their background tasks."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.agents.live import LiveAgents
from sparemesh_controller.services.discovery.keeper import Keeper
from sparemesh_controller.services.periodic_audit import PeriodicAudit
from sparemesh_controller.services.redesign.latest import LatestRedesign
from sparemesh_controller.services.supervision import start_task
from sparemesh_controller.services.webhooks.delivery import WebhookSender
from sparemesh_controller.storage.backend import StoreError

_SECONDS_BETWEEN_SAVES = 1.0


@dataclass(frozen=True)
class Services:
    """`discovery` is absent where the cabling is assumed to be the lab's."""

    writer: Writer
    agents: LiveAgents
    webhooks: WebhookSender
    redesign: LatestRedesign
    discovery: Keeper | None
    check_every: float

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.webhooks.start()
        tasks = [
            start_task("agents' drafts", self.agents.run),
            start_task("agents' presence", self.agents.log_presence),
            start_task("periodic audit", PeriodicAudit(self.writer, self.check_every).run),
            start_task("storing events", self._keep_events_stored),
        ]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await self.webhooks.stop()
            await self._store_events()

    async def _keep_events_stored(self) -> None:
        """Those that the store has refused must not wait for the next, which may never come."""
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_SAVES)
            await self._store_events()

    async def _store_events(self) -> None:
        if not self.writer.events.is_stored:
            with suppress(StoreError):  # The log has said so already.
                await self.writer.ask(lambda controller: controller.events.save())
