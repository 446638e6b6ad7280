"""The routes. Each hands one job to the writer, and returns what the job built."""

import asyncio
from collections.abc import Callable
from typing import Annotated, TypeVar
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response

from sparemesh.ledger import Ledger
from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Plan
from sparemesh_controller.controller import Controller
from sparemesh_controller.rest import schemas, views
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.standing import State
from sparemesh_controller.writer import Writer

_Result = TypeVar("_Result")
DryRun = Annotated[bool, Query(description="Answer as if it were done, and change nothing")]
_ONE = "/v1/connections/{connection_id:path}"

router = APIRouter()


async def run(request: Request, job: Callable[[Controller], _Result]) -> _Result:
    writer: Writer = request.app.state.writer
    return await asyncio.wrap_future(writer.submit(job))


def reply(body: Model, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """The body as it stands: it was built from checked values, so it is not validated again."""
    return Response(body.model_dump_json(exclude_none=True), status, headers, "application/json")


@router.post(
    "/v1/connections",
    status_code=201,
    response_model=schemas.LiveConnection,
    responses={200: {"model": schemas.LiveConnection}} | documented(409, 422, 503),
)
async def create_connection(request: Request, demand: Demand, dry_run: DryRun = False) -> Response:
    """Answers 201 once it is stored and the switches have confirmed it; 200 for a repeat."""

    def create(controller: Controller) -> tuple[schemas.LiveConnection, bool]:
        circuit, created = controller.create(demand, dry_run=dry_run)
        return views.connection(controller, circuit), created

    connection, created = await run(request, create)
    if not created:
        return reply(connection)
    return reply(connection, 201, {"Location": f"/v1/connections/{quote(connection.id, safe='')}"})


@router.get("/v1/connections", response_model=schemas.ConnectionPage, responses=documented(422))
async def list_connections(
    request: Request,
    after: Annotated[int, Query(ge=0, description="Taken from `next`")] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 2000,
    state: State | None = None,
) -> Response:
    """Connections in the order of their creation."""
    return reply(await run(request, lambda controller: views.page(controller, after, limit, state)))


@router.get(_ONE, response_model=schemas.LiveConnection, responses=documented(404, 422))
async def read_connection(request: Request, connection_id: str) -> Response:
    def read(controller: Controller) -> schemas.LiveConnection:
        return views.connection(controller, controller.circuit(connection_id))

    return reply(await run(request, read))


@router.patch(_ONE, response_model=schemas.LiveConnection, responses=documented(404, 409, 422, 503))
async def change_connection(
    request: Request, connection_id: str, patch: schemas.ConnectionPatch, dry_run: DryRun = False
) -> Response:
    """Changes a connection make-before-break. If it is refused, the connection stays as it was."""

    def change(controller: Controller) -> schemas.LiveConnection:
        demand = patch.applied_to(controller.circuit(connection_id).planned)
        return views.connection(controller, controller.update(demand, dry_run=dry_run))

    return reply(await run(request, change))


@router.delete(_ONE, status_code=204, responses=documented(404, 422, 503))
async def delete_connection(request: Request, connection_id: str) -> None:
    await run(request, lambda controller: controller.delete(connection_id))


@router.get("/v1/plan", response_model=Plan)
async def read_plan(request: Request) -> Response:
    """The live connections as a plan file, each on the routes that it has while nothing fails."""
    return reply(await run(request, views.plan))


@router.put("/v1/plan", response_model=schemas.Applied, responses=documented(409, 422, 503))
async def apply_plan(request: Request, plan: Plan, dry_run: DryRun = False) -> Response:
    """Makes the plan's connections the only ones, whole or not at all."""

    def apply(controller: Controller) -> schemas.Applied:
        touched = controller.apply(plan, dry_run=dry_run)
        blocked = tuple(each.id for each in plan.connections if each.status == "blocked")
        routed = (each for each in plan.connections if each.status == "planned")
        ledger = Ledger(controller.topology, routed) if dry_run else controller.books.planned
        totals = ledger.totals(len(blocked))
        return schemas.Applied.parse({**touched, "blocked": blocked, "totals": totals})

    return reply(await run(request, apply))


@router.get("/v1/network", response_model=schemas.LiveNetwork)
async def read_network(request: Request) -> Response:
    """Nodes and links, with the present load on each direction."""
    return reply(await run(request, views.network))


@router.get("/v1/spare", response_model=schemas.SpareMatrix)
async def read_spare(request: Request) -> Response:
    """The spare provision matrix G."""
    return reply(await run(request, views.spare_matrix))


@router.get("/v1/audit", response_model=schemas.AuditReport, responses=documented(503))
async def audit(request: Request) -> Response:
    """Reads the switches back, and compares their rules with what they should hold."""
    return reply(await run(request, views.audit))


@router.get("/healthz", response_model=schemas.Health)
async def health(request: Request) -> Response:
    return reply(await run(request, views.health))
