"""The event log, as pages and as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import APIRouter, FastAPI, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.datastructures import State

from sparemesh_controller.events.event import EventPage, Happening
from sparemesh_controller.events.log import KEPT, EventLog
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import reply, run

After = Annotated[int | None, Query(ge=0, description="The id of the last event already seen")]

_LOOK_SECONDS = 0.2
_KEEP_ALIVE_SECONDS = 15.0
_EVENTS_PER_WRITE = 200


@asynccontextmanager
async def _noting_agents(app: FastAPI) -> AsyncIterator[None]:
    noting = asyncio.create_task(_note_agents(app.state))
    try:
        yield
    finally:
        noting.cancel()


async def _note_agents(state: State) -> None:
    """Agents live on the event loop, where the writer's chronicle cannot see them."""
    known: set[str] = set()
    while True:
        present = {node for node, seat in state.agents.coordinator.seats.items() if seat.stream}
        verbs = {node: "joined" if node in present else "left" for node in sorted(present ^ known)}
        if news := [
            Happening(f"agent.{verb}", f"The agent of node {node} has {verb}", node=node)
            for node, verb in verbs.items()
        ]:
            state.writer.submit(lambda controller, news=news: controller.events.append(news))
        known = present
        await asyncio.sleep(_LOOK_SECONDS)


router = APIRouter(lifespan=_noting_agents)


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
    log: EventLog = request.app.state.writer.events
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
