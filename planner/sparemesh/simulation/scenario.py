"""What is simulated."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sparemesh.model.base import NUMERIC, Model
from sparemesh.model.demand import Protection

_Paths = Annotated[int, Field(ge=1, le=1000), NUMERIC]
_Temperature = Annotated[float, Field(gt=0, le=1e6), NUMERIC]


class Annealing(Model):
    """The cooling schedule: Monti, Tacca and Fumagalli's Rep, T_0, T_f and a."""

    repeats: Annotated[int, Field(ge=1, le=10**6), NUMERIC] = 100
    first_temperature: _Temperature = 6.0
    last_temperature: _Temperature = 1.0
    cooling: Annotated[float, Field(gt=0, lt=1), NUMERIC] = 0.9

    @model_validator(mode="after")
    def _cools(self) -> Self:
        if self.first_temperature < self.last_temperature:
            raise ValueError("the first temperature must be at least the last")
        return self


class Scenario(Model):
    """Poisson requests for one channel each, with exponential holding times of mean 1.

    `method`, `pruning`, `k1`, `k2` and `annealing` are for scheme dir alone.
    """

    load: Annotated[float, Field(gt=0, le=1e6), NUMERIC] = Field(description="In Erlangs")
    protection: Protection = Protection(scheme="dir")
    bidirectional: bool = False
    weighted: bool = Field(
        default=False, description="Draw node pairs as the network's demands, not uniformly"
    )
    buffer: bool = Field(default=True, description="One refused request may wait")
    method: Literal["steered", "annealing", "first-fit"] = "steered"
    pruning: Literal["dpm", "lb"] = "dpm"
    k1: _Paths | None = Field(default=None, description="20, or 60 with lb")
    k2: _Paths | None = Field(default=None, description="10")
    annealing: Annealing | None = None

    @model_validator(mode="after")
    def _ignores_nothing(self) -> Self:
        if self.protection.scheme != "dir":
            for name in ("method", "pruning", "k1", "k2"):
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"{name} is for scheme dir, not {self.protection.scheme}")
        if self.pruning == "lb" and self.k2 is not None:
            raise ValueError("pruning lb takes its backups from the k1 paths, so it has no k2")
        if self.annealing and self.method != "annealing":
            raise ValueError(f"method {self.method} has no cooling schedule")
        return self
