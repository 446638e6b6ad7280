"""Which packets a connection carries."""

from ipaddress import ip_network
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sparemesh.model.base import NUMERIC, Model

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "sctp": 132}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


def is_ipv6(address: str) -> bool:
    return ":" in address


def _prefix(text: str) -> str:
    try:
        network = ip_network(text)
    except ValueError as error:
        raise ValueError(f"must be an IPv4 or IPv6 address or prefix ({error})") from None
    if "%" in text:
        raise ValueError(f"must have no zone (got {text!r})")
    return str(network).removesuffix(f"/{network.max_prefixlen}")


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
Vlan = Annotated[int, Field(ge=1, le=4094), NUMERIC]


class Match(Model):
    """Header fields as seen from source to target; the way back mirrors them.

    The addresses default to those of the two nodes' own hosts, or beside an IPv6 one to any.
    """

    source_address: Prefix | None = None
    target_address: Prefix | None = None
    protocol: Protocol | None = None
    source_port: Port | None = None
    target_port: Port | None = None
    dscp: Annotated[int, Field(ge=0, le=63), NUMERIC] | None = None
    vlan: Vlan | None = None
    fallback: bool = Field(
        default=False,
        exclude_if=lambda fallback: not fallback,
        description="Yield each packet to any other connection that fits it, however widely",
    )

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.has_ports and self.protocol not in ("tcp", "udp", "sctp"):
            raise ValueError("a port needs protocol tcp, udp or sctp")
        if len({is_ipv6(each) for each in (self.source_address, self.target_address) if each}) > 1:
            raise ValueError("the addresses must both be IPv4, or both IPv6")
        return self

    @property
    def has_ports(self) -> bool:
        return bool(self.source_port or self.target_port)

    @property
    def is_ipv6(self) -> bool:
        return is_ipv6(self.source_address or self.target_address or "")

    def mirrored(self) -> Self:
        """The match for the replies."""
        if not (self.has_ports or self.source_address or self.target_address):
            return self
        return self.replace(
            source_address=self.target_address,
            target_address=self.source_address,
            source_port=self.target_port,
            target_port=self.source_port,
        )
