"""What a user can ask of a design, in Python, on the command line and over REST alike."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sparemesh.model.base import NUMERIC, Fraction, Model, Name, Seconds, Seed

Method = Literal["separate", "balanced", "joint", "weighted"]
ExtraPaths = Annotated[int, Field(ge=0, le=50), NUMERIC]
Weight = Annotated[float, Field(ge=1e-3, le=1e3), NUMERIC]


class DesignSettings(Model):
    """The method of a design, and how long to look for the best."""

    method: Method = "weighted"
    weights: dict[Name, Weight] | None = Field(
        default=None, description="By link id; a lighter link is kept emptier. Others weigh 1"
    )
    extra_paths: ExtraPaths = Field(default=0, description="Shortest paths to add to each set")
    time_limit: Seconds = 60.0
    gap: Fraction | None = Field(default=None, description="By default 0.01, or 0 if it is small")
    seed: Seed = 0

    @model_validator(mode="after")
    def _weights_are_used(self) -> Self:
        if self.weights is not None and self.method != "weighted":
            raise ValueError(f"method {self.method} takes no weights; use method weighted")
        return self
