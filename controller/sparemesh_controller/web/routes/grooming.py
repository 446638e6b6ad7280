"""Grooming the present connections into pipes, and taking them out again."""

from fastapi import APIRouter, Request, Response

from sparemesh.model.plan import Plan
from sparemesh_api.grooming import GroomingRequest
from sparemesh_controller.services.grooming import groom_live, ungroom_live
from sparemesh_controller.web.handling import DryRun, reply, run, services
from sparemesh_controller.web.problems import documented

router = APIRouter()


@router.post("/v1/grooming", response_model=Plan, responses=documented(409, 422, 503))
async def groom_connections(
    request: Request, terms: GroomingRequest, dry_run: DryRun = False
) -> Response:
    """Packs the present connections into pipes, and moves them in make-before-break."""
    return reply(await groom_live(services(request).writer, terms, dry_run=dry_run))


@router.delete("/v1/grooming", status_code=204, responses=documented(409, 503))
async def ungroom_connections(request: Request) -> None:
    """Takes every connection out of its pipes, make-before-break."""
    await run(request, ungroom_live)
