"""A request to groom the live connections."""

from typing import Annotated

from pydantic import Field

from sparemesh.grooming.settings import Method
from sparemesh.model.base import NUMERIC, Bandwidth, Model
from sparemesh.model.pipes import Layer


class GroomingRequest(Model):
    layers: Annotated[tuple[Layer, ...], Field(min_length=1)]
    unit: Bandwidth = 1.0
    method: Method = "auto"
    time_limit: Annotated[float, Field(ge=0, le=120), NUMERIC] = 10.0
    seed: Annotated[int, Field(ge=0), NUMERIC] = 0
