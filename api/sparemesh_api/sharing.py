"""The sharing tables of scheme dir."""

from pydantic import Field

from sparemesh.model.base import Model


class Sharer(Model):
    connection: str
    failures: tuple[str, ...] = Field(description="The links whose failure sends it here")


class SharedChannel(Model):
    channel: int
    bandwidth: float
    promised_to: tuple[Sharer, ...]
    taken_by: str | None = Field(default=None, description="Whose traffic a failure has put here")


class WorkingChannel(Model):
    channel: int
    bandwidth: float
    connection: str


class SharingTable(Model):
    """The channels in use on one direction of a link."""

    link: str
    source: str
    target: str
    channels: int | None = Field(default=None, description="Absent where there is no limit")
    working: tuple[WorkingChannel, ...]
    spare: tuple[SharedChannel, ...]


class Sharing(Model):
    tables: tuple[SharingTable, ...]
