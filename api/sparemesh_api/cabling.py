"""What is plugged in where."""

from pydantic import Field

from sparemesh.model.base import Model


class Finding(Model):
    """A way in which the testbed differs from its file, or cannot do what connections need."""

    code: str
    message: str
    node: str | None = None
    link: str | None = None


class SwitchPorts(Model):
    node: str
    links: dict[str, int] = Field(description="The port of each link that is plugged in")
    hosts: dict[str, int] = Field(
        description="The port of each address; the first is the node's own"
    )


class CablingReport(Model):
    discovered: bool = Field(description="False where the cabling is assumed to be the lab's")
    ok: bool
    findings: tuple[Finding, ...]
    switches: tuple[SwitchPorts, ...]
