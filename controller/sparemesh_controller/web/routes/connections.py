"""Connections one at a time, and quotes for them."""

from typing import Annotated
from urllib import parse

from fastapi import APIRouter, Query, Request, Response

from sparemesh.idle.call import Call
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh_api.connections import ConnectionPage, ConnectionPatch, LiveConnection, Quote, State
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connection
from sparemesh_controller.state.circuit import Circuit
from sparemesh_controller.web import views
from sparemesh_controller.web.handling import DryRun, reply, run, services
from sparemesh_controller.web.idle import with_warnings
from sparemesh_controller.web.problems import documented

_ONE = "/v1/connections/{connection_id:path}"

router = APIRouter()


@router.post(
    "/v1/connections",
    status_code=201,
    response_model=LiveConnection,
    responses={200: {"model": LiveConnection}} | documented(409, 422, 503),
)
async def create_connection(request: Request, demand: Demand, dry_run: DryRun = False) -> Response:
    """Answers 201 once it is stored and the switches have confirmed it; 200 for a repeat."""

    def answer(
        controller: Controller, circuit: Circuit, created: bool
    ) -> tuple[LiveConnection, bool, Call]:
        return live_connection(controller, circuit), created, _call(controller, circuit.planned)

    connection, created, call = await (
        run(request, lambda each: answer(each, *each.create(demand, dry_run=True)))
        if dry_run
        else services(request).writer.create(demand, answer)
    )
    if not created:
        return with_warnings(reply(connection), call)
    location = f"/v1/connections/{parse.quote(connection.id, safe='')}"
    return with_warnings(reply(connection, 201, {"Location": location}), call)


@router.get("/v1/connections", response_model=ConnectionPage, responses=documented(422))
async def list_connections(
    request: Request,
    after: Annotated[int, Query(ge=0, description="Taken from `next`")] = 0,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 2000,
    state: State | None = None,
) -> Response:
    """Connections in the order of their creation."""
    return reply(await run(request, lambda controller: views.page(controller, after, limit, state)))


@router.get(_ONE, response_model=LiveConnection, responses=documented(404, 422))
async def read_connection(request: Request, connection_id: str) -> Response:
    def read(controller: Controller) -> LiveConnection:
        return live_connection(controller, controller.circuit(connection_id))

    return reply(await run(request, read))


@router.patch(_ONE, response_model=LiveConnection, responses=documented(404, 409, 422, 503))
async def change_connection(
    request: Request, connection_id: str, patch: ConnectionPatch, dry_run: DryRun = False
) -> Response:
    """Changes a connection make-before-break. If it is refused, the connection stays as it was."""

    def change(controller: Controller) -> tuple[LiveConnection, Call]:
        demand = patch.applied_to(controller.circuit(connection_id).planned)
        circuit = controller.update(demand, dry_run=dry_run)
        return live_connection(controller, circuit), _call(controller, circuit.planned)

    connection, call = await run(request, change)
    return with_warnings(reply(connection), call)


@router.delete(_ONE, status_code=204, responses=documented(404, 422, 503))
async def delete_connection(request: Request, connection_id: str) -> None:
    await run(request, lambda controller: controller.delete(connection_id))


@router.post("/v1/quotes", response_model=Quote, responses=documented(409, 422))
async def quote(request: Request, demand: Demand) -> Response:
    """The routes that this demand would get now, and their price. It changes nothing."""

    def price(controller: Controller) -> tuple[Quote, Call]:
        quoted = controller.quote(demand)
        return quoted, _call(controller, quoted.connection)

    quoted, call = await run(request, price)
    return with_warnings(reply(quoted), call)


def _call(controller: Controller, made: Connection) -> Call:
    return Call("connect", network=controller.topology.network, demands=[made], result=made)
