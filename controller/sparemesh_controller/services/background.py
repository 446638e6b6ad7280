"""The services of one controller, and the life of their background tasks."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.agents.live import LiveAgents
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.services.periodic_audit import audit_periodically
from sparemesh_controller.services.redesign.latest import LatestRedesign
from sparemesh_controller.services.webhooks.delivery import WebhookSender


@dataclass(frozen=True)
class Services:
    """`prober` is absent where the cabling is assumed to be the lab's."""

    writer: Writer
    agents: LiveAgents
    webhooks: WebhookSender
    redesign: LatestRedesign
    prober: Prober | None
    check_every: float

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.webhooks.start()
        audits = audit_periodically(self.writer, self.check_every)
        loops = self.agents.run(), self.agents.log_presence(), audits
        tasks = [asyncio.create_task(loop) for loop in loops]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await self.webhooks.stop()
