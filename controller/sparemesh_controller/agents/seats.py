"""What is known of each node's agent, and how that is reported."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from sparemesh.model.base import Model
from sparemesh_proto.v1 import agents_pb2 as pb

_BACKLOG = 64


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
    rule: str
    rounds: int
    items: tuple[AgentReport, ...]


@dataclass
class Seat:
    """One node's place in the rounds. `answered` is the last version that it proposed on."""

    node: str
    session: str = ""
    earlier_session: str = ""
    stream: "asyncio.Queue[pb.Change | None] | None" = None
    answered: int = -1
    counts: Counter[str] = field(default_factory=Counter)
    refused: Counter[str] = field(default_factory=Counter)

    def send(self, change: pb.Change) -> None:
        """An agent that is far behind loses changes, and the gap makes it fetch a snapshot."""
        if self.stream and self.stream.qsize() < _BACKLOG:
            self.stream.put_nowait(change)

    def hang_up(self) -> None:
        if self.stream:
            self.stream.put_nowait(None)
        self.stream, self.answered = None, -1

    def count_message(self, size: int) -> None:
        self.counts.update(messages=1, bytes=size)

    def report(self, connections: int, *, is_working: bool) -> AgentReport:
        kinds = ("registrations", "snapshots", "proposed", "accepted", "messages", "bytes")
        state = "absent" if not self.stream else "working" if is_working and connections else "idle"
        fields = {"node": self.node, "state": state, "connections": connections}
        return AgentReport.parse(
            fields | {"refused": self.refused} | {k: self.counts[k] for k in kinds}
        )
