"""The two ends of a connection that carries whole frames."""

from typing import Annotated, Self

from pydantic import Field

from sparemesh.model.base import NUMERIC, Model
from sparemesh.model.match import Vlan

# Sparemesh keeps the port numbers above this one for what is not plugged in.
HIGHEST_PORT = 2999


class EthernetEnd(Model):
    """A port of a switch, by default that of its own host. With a `vlan`, only that VLAN on it."""

    port: Annotated[int, Field(ge=1, le=HIGHEST_PORT), NUMERIC] | None = None
    vlan: Vlan | None = None


class Ethernet(Model):
    """Frames leave with the tag of the end that they leave by, in place of the other end's."""

    source: EthernetEnd = EthernetEnd()
    target: EthernetEnd = EthernetEnd()

    def mirrored(self) -> Self:
        return self.replace(source=self.target, target=self.source)
