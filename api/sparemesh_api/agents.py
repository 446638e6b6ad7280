"""What the controller says of its node agents."""

from typing import Literal

from pydantic import Field

from sparemesh.model.base import Model


class AgentReport(Model):
    node: str
    state: Literal["absent", "working", "idle"]
    connections: int = Field(description="The shared backups that it may move")
    registrations: int
    snapshots: int
    proposed: int
    accepted: int
    refused: dict[str, int]
    messages: int = Field(description="In both directions")
    bytes: int


class AgentsReport(Model):
    converged: bool = Field(description="Every agent that has connections has nothing to gain")
    paused: str | None = Field(default=None, description="Why no round is being held")
    unapplied: str | None = Field(
        default=None, description="Why the agents' best draft was refused; it is tried again"
    )
    rule: str
    rounds: int
    items: tuple[AgentReport, ...]
