"""What is known of each node's agent, and how that is reported."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field

from sparemesh_api.agents import AgentReport
from sparemesh_proto.v1 import agents_pb2 as pb

_BACKLOG = 64


@dataclass
class Peer:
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
