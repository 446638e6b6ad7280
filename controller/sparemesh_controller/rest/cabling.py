"""GET /v1/cabling."""

from fastapi import APIRouter, Request, Response
from pydantic import Field

from sparemesh.model.base import Model
from sparemesh_controller.controller import Controller
from sparemesh_controller.discovery.cabling import UNPLUGGED, Finding
from sparemesh_controller.rest.routes import reply, run

router = APIRouter()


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


@router.get("/v1/cabling", response_model=CablingReport)
async def read_cabling(request: Request) -> Response:
    """What is plugged in where, where that differs from the network file, and what is unfit."""

    def plugged(ports: dict[str, int]) -> dict[str, int]:
        return {name: port for name, port in ports.items() if port < UNPLUGGED}

    def switches(controller: Controller) -> tuple[SwitchPorts, ...]:
        return tuple(
            SwitchPorts(
                node=node,
                links=plugged(site.ports),
                hosts=plugged({site.host_address: site.host_port} | site.other_hosts),
            )
            for node, site in controller.wiring.items()
        )

    surveyor = getattr(request.app.state, "surveyor", None)
    findings = tuple(surveyor.findings()) if surveyor else ()
    ports = await run(request, switches)
    return reply(
        CablingReport(discovered=bool(surveyor), ok=not findings, findings=findings, switches=ports)
    )
