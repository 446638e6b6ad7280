"""Which packets a connection carries."""

from ipaddress import IPv4Network
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sparemesh.model.base import NUMERIC, Model

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "sctp": 132}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


def _prefix(text: str) -> str:
    try:
        return str(IPv4Network(text)).removesuffix("/32")
    except ValueError as error:
        raise ValueError(f"must be an IPv4 address or prefix ({error})") from None


def _protocol(value: object) -> str | int:
    text = str(value).lower()
    if text in PROTOCOLS:
        return text
    if text.isascii() and text.isdecimal() and int(text) < 256:
        return _PROTOCOL_NAMES.get(int(text), int(text))
    raise ValueError(f"must be {', '.join(PROTOCOLS)} or a number below 256 (got {value!r})")


Prefix = Annotated[str, AfterValidator(_prefix)]
Protocol = Annotated[str | int, BeforeValidator(_protocol)]
Port = Annotated[int, Field(ge=1, le=65535), NUMERIC]


class Match(Model):
    """Header fields as seen from source to target; the way back mirrors them.

    The addresses default to those of the two nodes' hosts.
    """

    source_address: Prefix | None = None
    target_address: Prefix | None = None
    protocol: Protocol | None = None
    source_port: Port | None = None
    target_port: Port | None = None
    dscp: Annotated[int, Field(ge=0, le=63), NUMERIC] | None = None
    vlan: Annotated[int, Field(ge=1, le=4094), NUMERIC] | None = None

    @model_validator(mode="after")
    def _ports_need_a_protocol(self) -> Self:
        if (self.source_port or self.target_port) and self.protocol not in ("tcp", "udp", "sctp"):
            raise ValueError("a port needs protocol tcp, udp or sctp")
        return self

    def mirrored(self) -> Self:
        """The match for the replies."""
        return self.replace(
            source_address=self.target_address,
            target_address=self.source_address,
            source_port=self.target_port,
            target_port=self.source_port,
        )
