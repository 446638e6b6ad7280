"""Grooming the live connections. The search runs off the writer's thread."""

import asyncio

from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.grooming.stack import groom
from sparemesh.model.ceilings import require_shallow
from sparemesh.model.plan import Plan
from sparemesh_api.grooming import GroomingRequest
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer


async def groom_live(writer: Writer, terms: GroomingRequest, *, dry_run: bool) -> Plan:
    require_shallow(len(terms.layers))
    present = await writer.ask(Controller.plan)
    # Unsplit, so that the switches hold exactly the pipes of the answer.
    groomed = await asyncio.to_thread(groom, present, splits=1, **dict(terms))

    def commit(controller: Controller) -> Plan:
        now = controller.plan()
        # A connection that was made or moved during the search stays outside the pipes.
        wanted = groomed if now == present else keep_pipes(groomed, now)
        controller.apply(wanted, dry_run=dry_run, is_design=controller.intent.is_design)
        return wanted

    return await writer.ask(commit)


def ungroom_live(controller: Controller) -> None:
    controller.apply(ungroom(controller.plan()), is_design=controller.intent.is_design)
