"""POST /v1/quotes: what a connection would add to the network, before it is made."""

from fastapi import APIRouter, Request, Response
from pydantic import Field

from sparemesh.model.base import Model
from sparemesh.model.demand import Demand
from sparemesh.model.plan import Connection
from sparemesh_controller.controller import Controller
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import reply, run

router = APIRouter()


class Quote(Model):
    """The rise in each of the network's totals."""

    connection: Connection
    working: float
    spare: float
    cost: float
    moves_backups: bool = Field(
        description="Other backups must move to make room, which the figures leave out"
    )


@router.post("/v1/quotes", response_model=Quote, responses=documented(409, 422))
async def quote(request: Request, demand: Demand) -> Response:
    """The routes that this demand would get now, and their price. It changes nothing."""

    def price(controller: Controller) -> Quote:
        connection = controller.create(demand, dry_run=True)[0].planned
        ledger = controller.books.planned.copy()
        before = ledger.totals()
        if connection.id not in ledger.connections:
            ledger.add(connection, overbook=True)
        after = ledger.totals()
        return Quote(
            connection=connection,
            working=round(after.working - before.working, 6),
            spare=round(after.spare - before.spare, 6),
            cost=round(after.cost - before.cost, 6),
            moves_backups=bool((ledger.free < 0).any()),
        )

    return reply(await run(request, price))
