"""GET /v1/agents."""

from fastapi import APIRouter, Request, Response

from sparemesh_controller.agents.live import LiveAgents
from sparemesh_controller.agents.seats import AgentsReport
from sparemesh_controller.rest.routes import reply, run

router = APIRouter()


@router.get("/v1/agents", response_model=AgentsReport)
async def read_agents(request: Request) -> Response:
    """Each node's agent with its state and counts, and whether their work is done and applied."""
    agents: LiveAgents = request.app.state.agents
    is_current = await run(request, agents.is_current)
    report = agents.coordinator.report()
    return reply(
        report.replace(converged=report.converged and is_current and not agents.has_unsent_gain)
    )
