"""The event log, as pages and as server-sent events."""

import time
from collections.abc import AsyncIterator, Callable
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from sparemesh_api.events import EventPage
from sparemesh_controller.core.event_log import KEPT, EventLog
from sparemesh_controller.web.handling import reply, run, services
from sparemesh_controller.web.problems import documented

After = Annotated[int | None, Query(ge=0, description="The id of the last event already seen")]

_LOOK_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15.0
_EVENTS_PER_WRITE = 200


router = APIRouter()


@router.get("/v1/events", response_model=EventPage, responses=documented(422))
async def list_events(
    request: Request, after: After = None, limit: Annotated[int, Query(ge=1, le=KEPT)] = 100
) -> Response:
    """The events that follow `after`, or without it the newest. The oldest comes first."""
    # In the writer's queue, so that it has the events of every request that has been answered.
    events = await run(request, lambda controller: controller.events.read(after, limit))
    return reply(EventPage(items=tuple(events)))


@router.get(
    "/v1/events/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}} | documented(422),
)
async def stream_events(
    request: Request,
    after: After = None,
    last_event_id: Annotated[int | None, Header(ge=0)] = None,
) -> Response:
    """Server-sent events that follow `Last-Event-ID`, or else `after`, or else this moment."""
    log = services(request).writer.events
    now = await run(request, lambda _: log.last_id)
    # A browser reconnects to its first URL, so the header is the more recent of the two.
    start = next(each for each in (last_event_id, after, now) if each is not None)
    frames = _frames(log, min(start, now), request.app.state.is_stopping)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(frames, headers=headers, media_type="text/event-stream")


async def _frames(log: EventLog, after: int, is_stopping: Callable[[], bool]) -> AsyncIterator[str]:
    speaks_at = 0.0
    while not is_stopping():
        events = log.read(after, _EVENTS_PER_WRITE)
        if events or time.monotonic() >= speaks_at:
            speaks_at = time.monotonic() + _KEEP_ALIVE_SECONDS
            frames = (f"id: {event.id}\ndata: {event.to_json()}\n\n" for event in events)
            yield "".join(frames) or ": waiting\n\n"
            after = events[-1].id if events else after
        await log.wait(after, _LOOK_SECONDS)
