"""Adding, listing and deleting webhooks."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response

from sparemesh_controller.events.courier import Courier
from sparemesh_controller.events.webhook import Webhook, WebhookList, WebhookRequest
from sparemesh_controller.rest.problems import documented
from sparemesh_controller.rest.routes import reply

_ONE = "/v1/webhooks/{webhook_id}"


@asynccontextmanager
async def _delivering(app: FastAPI) -> AsyncIterator[None]:
    courier = app.state.courier = Courier(app.state.writer, app.state.settings.webhook_hosts)
    await courier.start()
    try:
        yield
    finally:
        await courier.stop()


router = APIRouter(lifespan=_delivering)


def _courier(request: Request) -> Courier:
    courier: Courier = request.app.state.courier
    return courier


def _webhook(request: Request, webhook_id: str) -> Webhook:
    if webhook := _courier(request).webhooks.get(webhook_id):
        return webhook
    raise HTTPException(404, "there is no such webhook")


@router.post(
    "/v1/webhooks", status_code=201, response_model=Webhook, responses=documented(409, 422, 503)
)
async def add_webhook(request: Request, asked: WebhookRequest) -> Response:
    """Each later event is posted to the URL, signed with the secret in this answer."""
    webhook = await _courier(request).add(asked)
    return reply(webhook, 201, {"Location": f"/v1/webhooks/{webhook.id}"})


@router.get("/v1/webhooks", response_model=WebhookList)
async def list_webhooks(request: Request) -> Response:
    webhooks = _courier(request).webhooks.values()
    return reply(WebhookList(items=tuple(each.replace(secret=None) for each in webhooks)))


@router.get(_ONE, response_model=Webhook, responses=documented(404, 422))
async def read_webhook(request: Request, webhook_id: str) -> Response:
    return reply(_webhook(request, webhook_id).replace(secret=None))


@router.delete(_ONE, status_code=204, responses=documented(404, 422, 503))
async def delete_webhook(request: Request, webhook_id: str) -> None:
    await _courier(request).remove(_webhook(request, webhook_id).id)
