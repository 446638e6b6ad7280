"""How hard to search, and which of the paper's reductions to apply."""

from typing import Annotated, Literal

from pydantic import Field

from sparemesh.model.base import NUMERIC, Model, Quantity, Seconds, Seed
from sparemesh.model.pipes import Layer

Method = Literal["auto", "greedy", "ilp"]
Grade = Literal["length-traffic", "half-full", "full", "payoff"]

SECONDS_FOR_A_LAYER = 7.0
# The paper found that three were always enough (section VI.B).
_PAPERS_SPLITS = 3


class GroomingSettings(Model):
    """The keywords of `groom`. Where one is None, the method decides."""

    method: Method = "auto"
    grade: Grade | None = None
    local_search: bool | None = None
    direct_first: bool | None = None
    splits: Annotated[int, Field(ge=0), NUMERIC] | None = None
    min_grade: Quantity | None = None
    time_limit: Seconds | None = None
    seed: Seed = 0

    def for_layer(self, layer: Layer, layer_count: int) -> "GroomingSettings":
        """With the method's choices filled in, and one layer's share of the time."""
        is_papers = self.method == "ilp"
        chosen = {
            "local_search": not is_papers,
            "direct_first": is_papers,
            "splits": _PAPERS_SPLITS if is_papers else 0,
            "min_grade": layer.size / 2 if is_papers else 0.0,
        }
        share = self.seconds(layer_count) / layer_count
        return self.replace(**chosen | self.to_data() | {"time_limit": share})

    def seconds(self, layer_count: int) -> float:
        return SECONDS_FOR_A_LAYER * layer_count if self.time_limit is None else self.time_limit

    @property
    def is_reduced(self) -> bool:
        return bool(self.direct_first or self.splits or self.min_grade)
