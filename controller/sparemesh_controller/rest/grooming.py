"""Grooming the present connections into pipes, and taking them out again."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from sparemesh.grooming.editing import keep_pipes, ungroom
from sparemesh.grooming.settings import Method
from sparemesh.grooming.stack import groom
from sparemesh.model.base import NUMERIC, Bandwidth, Model
from sparemesh.model.pipes import Layer
from sparemesh.model.plan import Plan
from sparemesh_controller.arrangement import require_shallow
from sparemesh_controller.controller import Controller
from sparemesh_controller.rest import views
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import DryRun, reply, run

router = APIRouter()


class GroomingRequest(Model):
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]
    unit: Bandwidth = 1.0
    method: Method = "auto"
    time_limit: Annotated[float, Field(ge=0, le=120), NUMERIC] = 10.0
    seed: Annotated[int, Field(ge=0), NUMERIC] = 0


@router.post("/v1/grooming", response_model=Plan, responses=documented(409, 422, 503))
async def groom_connections(
    request: Request, terms: GroomingRequest, dry_run: DryRun = False
) -> Response:
    """Packs the present connections into pipes, and moves them in make-before-break."""
    require_shallow(len(terms.layers))
    present = await run(request, views.plan)
    # Unsplit, so that the switches hold exactly the pipes of the answer.
    groomed = await asyncio.to_thread(groom, present, splits=1, **dict(terms))

    def commit(controller: Controller) -> Plan:
        now = views.plan(controller)
        # A connection that was made or moved during the search stays outside the pipes.
        wanted = groomed if now == present else keep_pipes(groomed, now)
        controller.apply(wanted, dry_run=dry_run, is_design=controller.arrangement.is_design)
        return wanted

    return reply(await run(request, commit))


@router.delete("/v1/grooming", status_code=204, responses=documented(409, 503))
async def ungroom_connections(request: Request) -> None:
    """Takes every connection out of its pipes, make-before-break."""

    def commit(controller: Controller) -> None:
        controller.apply(
            ungroom(views.plan(controller)), is_design=controller.arrangement.is_design
        )

    await run(request, commit)
