"""All connections at once, as a plan."""

from fastapi import APIRouter, Request, Response

from sparemesh.idle.call import Call
from sparemesh.model.plan import Plan
from sparemesh_api.connections import Applied
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.web.handling import DryRun, reply, run
from sparemesh_controller.web.idle import with_warnings
from sparemesh_controller.web.problems import documented

router = APIRouter()


@router.get("/v1/plan", response_model=Plan)
async def read_plan(request: Request) -> Response:
    """The live connections as a plan file, each on the routes that it has while nothing fails."""
    return reply(await run(request, Controller.plan))


@router.put("/v1/plan", response_model=Applied, responses=documented(409, 422, 503))
async def apply_plan(request: Request, plan: Plan, dry_run: DryRun = False) -> Response:
    """Makes the plan's connections the only ones, whole or not at all."""
    applied, network = await run(
        request, lambda now: (now.apply(plan, dry_run=dry_run), now.topology.network)
    )
    call = Call("apply", network=network, demands=plan.connections, result=plan)
    return with_warnings(reply(applied), call)
