"""POST /v1/traces."""

import asyncio

from fastapi import APIRouter, Request, Response

from sparemesh.model.base import Model, Name
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import reply, run
from sparemesh_controller.trace import Trace
from sparemesh_controller.tracing import Tracer

router = APIRouter()


class TraceRequest(Model):
    connection: Name


@router.post("/v1/traces", response_model=Trace, responses=documented(404, 409, 422, 503))
async def trace_connection(request: Request, asked: TraceRequest) -> Response:
    """Sends a probe along each working path and each backup, in each direction."""
    tracer = await run(request, lambda controller: Tracer(controller, asked.connection))
    try:
        return reply(await asyncio.to_thread(tracer.run))
    finally:
        await run(request, tracer.close)
