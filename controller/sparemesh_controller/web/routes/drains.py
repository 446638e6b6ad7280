"""Taking links and nodes out of service, and putting them back."""

from fastapi import APIRouter, Request, Response

from sparemesh_api.drains import DrainReport, Drains, Part
from sparemesh_controller.services.maintenance import drain_and_wait
from sparemesh_controller.web.handling import DryRun, reply, run, services
from sparemesh_controller.web.problems import documented

_ONE = "/v1/drains/{part}/{name:path}"

router = APIRouter()


@router.get("/v1/drains", response_model=Drains)
async def read_drains(request: Request) -> Response:
    return reply(await run(request, lambda controller: controller.intent.drains))


@router.put(_ONE, response_model=DrainReport, responses=documented(409, 422, 503))
async def drain(request: Request, part: Part, name: str, dry_run: DryRun = False) -> Response:
    """Moves all traffic off a link or node make-before-break, or refuses and changes nothing."""
    return reply(await drain_and_wait(services(request).writer, part, name, dry_run=dry_run))


@router.delete(_ONE, response_model=DrainReport, responses=documented(409, 422, 503))
async def undrain(request: Request, part: Part, name: str, dry_run: DryRun = False) -> Response:
    """Puts it back in service. Connections return to their planned routes if those are sound."""
    return reply(
        await run(
            request, lambda each: each.set_drained(part, name, drained=False, dry_run=dry_run)
        )
    )
