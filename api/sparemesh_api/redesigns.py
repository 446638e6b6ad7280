"""A redesign of the live connections, and what it would change."""

from typing import Literal

from pydantic import Field

from sparemesh.design.settings import DesignSettings
from sparemesh.model.base import Model
from sparemesh.model.plan import Connection, Proof, Reason, Totals


class Move(Model):
    """One connection, on its routes before the redesign and after it."""

    before: Connection
    after: Connection


class Proposal(Model):
    """The difference that a redesign makes, and the ids that would move in each step."""

    before: Totals
    after: Totals
    proof: Proof | None = None
    moves: tuple[Move, ...]
    steps: tuple[tuple[str, ...], ...]


class Redesign(Model):
    """A `failed` redesign has a `reason`, and a `proposal` too if only the order was wanting."""

    id: str
    state: Literal["running", "ready", "failed", "applied"] = "running"
    settings: DesignSettings
    progress: str | None = None
    proposal: Proposal | None = None
    reason: Reason | None = None
    moved: tuple[str, ...] | None = Field(default=None, description="Once it is applied")
