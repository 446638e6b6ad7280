"""What an event is."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from sparemesh.model.base import Model, suggest

_KINDS = {
    "connection": "created changed deleted switched reverted protected unprotected degraded down",
    "backups": "moved",
    "link": "down up drained undrained forgotten",
    "node": "drained undrained",
    "switch": "connected disconnected forgotten",
    "agent": "joined left",
}
TYPES = tuple(f"{kind}.{what}" for kind, whats in _KINDS.items() for what in whats.split())


def _known(pattern: str) -> str:
    if pattern not in (*TYPES, *_KINDS):
        raise ValueError(f"there is no event type {pattern!r}{suggest(pattern, (*TYPES, *_KINDS))}")
    return pattern


# A type, or the word before its dot.
Pattern = Annotated[str, AfterValidator(_known)]


class Event(Model):
    id: int = Field(description="One more than that of the event before")
    time: datetime
    type: str = Field(examples=["connection.switched", "link.down"])
    message: str
    connection: str | None = None
    link: str | None = None
    node: str | None = None

    def to_json(self) -> str:
        return self.model_dump_json(exclude_none=True)


class EventPage(Model):
    items: tuple[Event, ...]
