"""GET /metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from sparemesh_controller.web import metrics
from sparemesh_controller.web.handling import run, services

router = APIRouter()


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request) -> Response:
    """For Prometheus to scrape."""
    running = services(request)
    families = await run(request, metrics.of_controller)
    families += metrics.of_agents(running.agents.coordinator.report())
    families += metrics.of_webhooks(running.webhooks.by_id.values(), running.writer.events.last_id)
    families += request.app.state.request_times.collect()
    return metrics.scraped(request, families, leads=True)
