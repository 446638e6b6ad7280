"""GET /metrics."""

from collections.abc import Iterable
from dataclasses import dataclass

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import PROCESS_COLLECTOR
from prometheus_client.core import Metric
from prometheus_client.exposition import choose_encoder

from sparemesh_controller.web import metrics
from sparemesh_controller.web.handling import run, services

router = APIRouter()


@dataclass
class _Collected:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request) -> Response:
    """For Prometheus to scrape."""
    running = services(request)
    families = await run(request, metrics.of_controller)
    families += metrics.of_agents(running.agents.coordinator.report())
    families += metrics.of_webhooks(running.webhooks.by_id.values(), running.writer.events.last_id)
    families += [*request.app.state.request_times.collect(), *PROCESS_COLLECTOR.collect()]
    encode, media_type = choose_encoder(request.headers.get("accept", ""))
    return Response(encode(_Collected(families)), headers={"Content-Type": media_type})
