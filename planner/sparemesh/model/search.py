"""How hard, and by what method, the planner looks for a cheaper plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sparemesh.model.base import NUMERIC, Model, Seconds

Method = Literal["anneal", "ssr", "sr", "ns"]
PAPERS_ORDERS = 64


class Search(Model):
    """`ssr` is Liu and Tipper's algorithm, `sr` its first pass, and `ns` shares nothing."""

    method: Method = "anneal"
    orders: Annotated[int, Field(ge=1, le=100_000), NUMERIC] | None = None
    stretch: Annotated[float, Field(ge=1), NUMERIC] | None = None
    fixed_paths: bool = Field(default=False, description="Do not choose among equal working paths")
    time_limit: Seconds | None = None
    exact: bool = False
    bound: bool = False

    @model_validator(mode="after")
    def _method_takes_the_rest(self) -> Self:
        if self.orders is not None and self.method not in ("ssr", "sr"):
            raise ValueError("orders needs method ssr or sr")
        if self.stretch is not None and self.method != "anneal":
            raise ValueError("stretch needs method anneal")
        if self.stretch is not None and self.fixed_paths:
            raise ValueError("stretch moves working paths, so it cannot go with fixed_paths")
        if self.method == "ns" and (self.exact or self.bound or self.time_limit is not None):
            raise ValueError(
                "method ns has nothing to search, so it takes no exact, bound or time limit"
            )
        return self
