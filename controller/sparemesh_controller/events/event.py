"""What an event is."""

from datetime import datetime
from typing import NamedTuple

from pydantic import Field

from sparemesh.model.base import Model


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


class Happening(NamedTuple):
    """An event that has no number yet."""

    type: str
    message: str
    connection: str | None = None
    link: str | None = None
    node: str | None = None
