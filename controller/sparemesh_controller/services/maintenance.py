"""A drain whose answer means that the cable may be pulled."""

import asyncio

from sparemesh_api.drains import DrainReport, Part
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.switches.mover import GRACE_SECONDS


async def drain_and_wait(writer: Writer, part: Part, name: str, *, dry_run: bool) -> DrainReport:
    """The wait for packets in flight is off the writer's thread, so no other request waits."""
    report = await writer.ask(
        lambda controller: controller.set_drained(part, name, drained=True, dry_run=dry_run)
    )
    if report.moved and not dry_run:
        await asyncio.sleep(GRACE_SECONDS)
    return report
