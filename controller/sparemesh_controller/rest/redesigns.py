"""The routes of a redesign. The controller keeps only the latest one, and only in memory."""

from fastapi import APIRouter, HTTPException, Request, Response

from sparemesh.design.settings import DesignSettings
from sparemesh.errors import InputError, RefusalError
from sparemesh.model.network import Atlas
from sparemesh_controller.controller import Controller
from sparemesh_controller.redesign.job import Job, Redesign
from sparemesh_controller.rest import views
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import DryRun, reply, run

MOST_SECONDS = 600
_ONE = "/v1/redesigns/{redesign_id}"

router = APIRouter()


def _latest(request: Request) -> Job | None:
    return getattr(request.app.state, "redesign", None)


def _job(request: Request, redesign_id: str) -> Job:
    job = _latest(request)
    if job is None or job.status.id != redesign_id:
        raise HTTPException(404, "there is no such redesign; only the latest is kept")
    return job


@router.post(
    "/v1/redesigns", status_code=202, response_model=Redesign, responses=documented(409, 422)
)
async def start_redesign(request: Request, settings: DesignSettings | None = None) -> Response:
    """Designs the present connections again in the background, and changes nothing."""
    settings = settings or DesignSettings()
    if settings.time_limit > MOST_SECONDS:
        raise InputError(f"time_limit can be {MOST_SECONDS} s at most")
    present = await run(request, views.plan)
    atlas = Atlas(present.network)
    for link in settings.weights or ():
        atlas.link(link)
    if (latest := _latest(request)) and latest.status.state == "running":
        message = f"redesign {latest.status.id} is still running; wait for it, or delete it"
        raise RefusalError(message, code="redesign_running")
    job = request.app.state.redesign = Job(present, settings)
    return reply(job.status, 202, {"Location": f"/v1/redesigns/{job.status.id}"})


@router.get(_ONE, response_model=Redesign, responses=documented(404, 422))
async def read_redesign(request: Request, redesign_id: str) -> Response:
    """Its progress, and then the difference that it would make."""
    return reply(_job(request, redesign_id).status)


@router.post(f"{_ONE}/apply", response_model=Redesign, responses=documented(404, 409, 422, 503))
async def apply_redesign(request: Request, redesign_id: str, dry_run: DryRun = False) -> Response:
    """Moves to it make-before-break, overbooking no link on the way; whole or not at all."""
    job = _job(request, redesign_id)

    def apply(controller: Controller) -> Redesign:
        return job.apply(controller, views.plan(controller), dry_run=dry_run)

    return reply(await run(request, apply))


@router.delete(_ONE, status_code=204, responses=documented(404, 422))
async def delete_redesign(request: Request, redesign_id: str) -> None:
    """Stops it if it is running, and forgets it. No connection changes."""
    _job(request, redesign_id).cancel()
    request.app.state.redesign = None
