"""Taking links and nodes out of service, and putting them back."""

import asyncio

from fastapi import APIRouter, Request, Response

from sparemesh_controller.controller import Controller
from sparemesh_controller.drains import DrainReport, Drains, Part
from sparemesh_controller.evacuation import require_no_ends_at
from sparemesh_controller.reconciler import DRAIN_SECONDS
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import DryRun, reply, run
from sparemesh_controller.standing import is_whole

_ONE = "/v1/drains/{part}/{name:path}"

router = APIRouter()


@router.get("/v1/drains", response_model=Drains)
async def read_drains(request: Request) -> Response:
    return reply(await run(request, lambda controller: controller.arrangement.drains))


@router.put(_ONE, response_model=DrainReport, responses=documented(409, 422, 503))
async def drain(request: Request, part: Part, name: str, dry_run: DryRun = False) -> Response:
    """Moves all traffic off a link or node make-before-break, or refuses and changes nothing."""
    report = await run(request, lambda each: set_drained(each, part, name, True, dry_run))
    if report.moved and not dry_run:
        await asyncio.sleep(DRAIN_SECONDS)  # The answer means that the cable may be pulled.
    return reply(report)


@router.delete(_ONE, response_model=DrainReport, responses=documented(409, 422, 503))
async def undrain(request: Request, part: Part, name: str, dry_run: DryRun = False) -> Response:
    """Puts it back in service. Connections return to their planned routes if those are sound."""
    return reply(await run(request, lambda each: set_drained(each, part, name, False, dry_run)))


def set_drained(
    controller: Controller, part: Part, name: str, drained: bool, dry_run: bool = False
) -> DrainReport:
    atlas, before = controller.topology.atlas, controller.arrangement.drains
    if name not in getattr(before, part):
        (atlas.link if part == "links" else atlas.check_nodes)(name)
    if drained and part == "nodes":
        require_no_ends_at(name, controller.books.planned.connections)
    drains, after = before.setting(part, name, drained=drained), controller.books.live.copy()
    moved = [circuit.present for circuit in controller.drain(drains, dry_run=dry_run)]
    after.exchange([each.id for each in moved], moved, overbook=True)
    dead = controller.conditions.dead
    ailing = (each.id for each in after.connections.values() if not is_whole(after, each, dead))
    return DrainReport(
        **vars(drains), moved=tuple(each.id for each in moved), degraded=tuple(sorted(ailing))
    )
