"""The network as a whole: its loads, its spare, its rules and its cabling."""

from fastapi import APIRouter, Request, Response

from sparemesh_api.cabling import CablingReport
from sparemesh_api.network import AuditReport, Health, LiveNetwork, SpareMatrix
from sparemesh_api.sharing import Sharing
from sparemesh_controller.services.discovery.forgetting import Kind, forget_in
from sparemesh_controller.web import views
from sparemesh_controller.web.handling import reply, run, services
from sparemesh_controller.web.problems import documented

router = APIRouter()


@router.get("/v1/network", response_model=LiveNetwork)
async def read_network(request: Request) -> Response:
    """Nodes and links, with the present load on each direction."""
    return reply(await run(request, views.network))


@router.get("/v1/spare", response_model=SpareMatrix)
async def read_spare(request: Request) -> Response:
    """The spare provision matrix G."""
    return reply(await run(request, views.spare_matrix))


@router.get("/v1/sharing", response_model=Sharing)
async def read_sharing(request: Request) -> Response:
    """The DiR sharing tables: which failures each spare channel is promised to, and for whom."""
    return reply(await run(request, lambda controller: views.sharing_tables(controller.table.live)))


@router.get("/v1/cabling", response_model=CablingReport)
async def read_cabling(request: Request) -> Response:
    """What is plugged in where, where that differs from the network file, and what is unfit."""
    discovery = services(request).discovery
    findings = discovery.prober.findings() if discovery else None
    return reply(await run(request, lambda controller: views.cabling(controller.wiring, findings)))


@router.delete("/v1/switches/{node:path}", status_code=204, responses=documented(409, 422, 503))
async def forget(request: Request, node: str) -> Response:
    """Forgets a discovered switch that is gone and that nothing needs, with its links and hosts."""
    return await _forget(request, "node", node)


@router.delete("/v1/links/{link:path}", status_code=204, responses=documented(409, 422, 503))
async def forget_link(request: Request, link: str) -> Response:
    """Forgets a discovered link that is down and that nothing needs."""
    return await _forget(request, "link", link)


@router.delete("/v1/hosts/{address}", status_code=204, responses=documented(409, 422, 503))
async def forget_host(request: Request, address: str) -> Response:
    """Forgets a discovered host that does not answer and that nothing needs."""
    return await _forget(request, "host", address)


@router.get("/v1/audit", response_model=AuditReport, responses=documented(503))
async def audit(request: Request) -> Response:
    """Reads the switches back, and compares their rules with what they should hold."""
    return reply(await run(request, views.audit))


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=Health)
async def health(request: Request) -> Response:
    return reply(await run(request, views.health))


async def _forget(request: Request, kind: Kind, name: str) -> Response:
    discovery = services(request).discovery
    forgetting = discovery.forgetting if discovery else None
    await run(request, lambda controller: forget_in(controller, forgetting, kind, name))
    return Response(status_code=204)
