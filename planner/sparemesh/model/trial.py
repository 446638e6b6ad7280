"""The terms and the outcome of a trial of node agents."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sparemesh.model.base import NUMERIC, Fraction, Model, Seconds
from sparemesh.model.provenance import Provenance

UpdateRule = Literal["anneal", "ssr"]


class TrialSettings(Model):
    rule: UpdateRule = "anneal"
    policy: str | None = Field(default=None, description="A record of its name; nothing loads it")
    seed: int = 0
    delay_ms: Annotated[float, Field(ge=0, le=10_000), NUMERIC] = 0.0
    loss: Annotated[float, Field(ge=0, lt=1), NUMERIC] = 0.0
    kill: Fraction = Field(default=0.0, description="The share of the agents to kill")
    kill_at_round: Annotated[int, Field(ge=0), NUMERIC] = 3
    restart_after: Seconds = 2.0
    time_limit: Seconds = 300.0
    external: bool = False
    verify_rounds: bool = False

    @model_validator(mode="after")
    def _faults_need_our_agents(self) -> Self:
        if self.external and (self.delay_ms or self.loss or self.kill or self.policy):
            raise ValueError(
                "external agents take --delay-ms, --loss and --policy themselves,"
                " and are yours to kill"
            )
        if not self.kill and (self.kill_at_round, self.restart_after) != (3, 2.0):
            raise ValueError("--kill-at-round and --restart-after need --kill")
        return self


class Moment(Model):
    """The state after a round. `spare` is the best so far; the draft goes up as well as down."""

    seconds: float
    round: int
    spare: float
    draft_spare: float
    agents: int
    accepted: int
    refused: int
    messages: int
    bytes: int


class Trial(Model):
    """`seconds` runs from when all agents had joined; `start_seconds` is the time until then."""

    settings: TrialSettings
    converged: bool
    agents: int
    start_seconds: float
    seconds: float
    rounds: int
    first_spare: float
    spare: float
    proposed: int
    accepted: int
    refused: dict[str, int]
    messages: int
    bytes: int
    snapshots: int
    killed: tuple[str, ...]
    unsound_rounds: int | None = Field(default=None, description="If rounds were verified")
    agent_memory_mb: float | None = Field(default=None, description="The largest proportional set")
    provenance: Provenance | None = None
    timeline: tuple[Moment, ...]
