"""POST /v1/traces."""

from fastapi import APIRouter, Request, Response

from sparemesh_api.traces import Trace, TraceRequest
from sparemesh_controller.services.tracer import trace
from sparemesh_controller.web.handling import reply, services
from sparemesh_controller.web.problems import documented

router = APIRouter()


@router.post("/v1/traces", response_model=Trace, responses=documented(404, 409, 422, 503))
async def trace_connection(request: Request, asked: TraceRequest) -> Response:
    """Sends a probe along each working path and each backup, in each direction."""
    return reply(await trace(services(request).writer, asked.connection))
