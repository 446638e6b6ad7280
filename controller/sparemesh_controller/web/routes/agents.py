"""GET /v1/agents."""

from fastapi import APIRouter, Request, Response

from sparemesh_api.agents import AgentsReport
from sparemesh_controller.web.handling import reply, services

router = APIRouter()


@router.get("/v1/agents", response_model=AgentsReport)
async def read_agents(request: Request) -> Response:
    """Each node's agent with its state and counts, and whether their work is done and applied."""
    return reply(await services(request).agents.report())
