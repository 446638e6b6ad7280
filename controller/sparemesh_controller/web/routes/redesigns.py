"""Starting a redesign, reading it, and moving to it."""

from fastapi import APIRouter, HTTPException, Request, Response

from sparemesh.design.settings import DesignSettings
from sparemesh.idle.call import Call, options_in
from sparemesh_api.redesigns import Redesign
from sparemesh_controller.services.redesign.job import Job
from sparemesh_controller.web.handling import DryRun, reply, run, services
from sparemesh_controller.web.idle import with_warnings
from sparemesh_controller.web.problems import documented

_ONE = "/v1/redesigns/{redesign_id}"

router = APIRouter()


def _job(request: Request, redesign_id: str) -> Job:
    if job := services(request).redesign.find(redesign_id):
        return job
    raise HTTPException(404, "there is no such redesign; only the latest is kept")


@router.post(
    "/v1/redesigns", status_code=202, response_model=Redesign, responses=documented(409, 422)
)
async def start_redesign(request: Request, settings: DesignSettings | None = None) -> Response:
    """Designs the present connections again in the background, and changes nothing."""
    settings = settings or DesignSettings()
    network, held = await run(
        request, lambda now: (now.topology.network, list(now.table.planned.connections.values()))
    )
    job = await services(request).redesign.start(settings)
    response = reply(job.status, 202, {"Location": f"/v1/redesigns/{job.status.id}"})
    return with_warnings(response, Call("design", options_in(settings), network, held=held))


@router.get(_ONE, response_model=Redesign, responses=documented(404, 422))
async def read_redesign(request: Request, redesign_id: str) -> Response:
    """Its progress, and then the difference that it would make."""
    return reply(_job(request, redesign_id).status)


@router.post(f"{_ONE}/apply", response_model=Redesign, responses=documented(404, 409, 422, 503))
async def apply_redesign(request: Request, redesign_id: str, dry_run: DryRun = False) -> Response:
    """Moves to it make-before-break, overbooking no link on the way; whole or not at all."""
    job = _job(request, redesign_id)
    return reply(await run(request, lambda controller: job.apply(controller, dry_run=dry_run)))


@router.delete(_ONE, status_code=204, responses=documented(404, 422))
async def delete_redesign(request: Request, redesign_id: str) -> None:
    """Stops it if it is running, and forgets it. No connection changes."""
    services(request).redesign.forget(_job(request, redesign_id))
