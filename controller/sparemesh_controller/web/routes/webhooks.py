"""Adding, listing and deleting webhooks."""

from fastapi import APIRouter, HTTPException, Request, Response

from sparemesh_api.webhooks import Webhook, WebhookList, WebhookRequest
from sparemesh_controller.web.handling import reply, services
from sparemesh_controller.web.problems import documented

_ONE = "/v1/webhooks/{webhook_id}"


router = APIRouter()


def _webhook(request: Request, webhook_id: str) -> Webhook:
    if webhook := services(request).webhooks.by_id.get(webhook_id):
        return webhook
    raise HTTPException(404, "there is no such webhook")


@router.post(
    "/v1/webhooks", status_code=201, response_model=Webhook, responses=documented(409, 422, 503)
)
async def add_webhook(request: Request, asked: WebhookRequest) -> Response:
    """Each later event is posted to the URL, signed with the secret in this answer."""
    webhook = await services(request).webhooks.add(asked)
    return reply(webhook, 201, {"Location": f"/v1/webhooks/{webhook.id}"})


@router.get("/v1/webhooks", response_model=WebhookList)
async def list_webhooks(request: Request) -> Response:
    webhooks = services(request).webhooks.by_id.values()
    return reply(WebhookList(items=tuple(each.replace(secret=None) for each in webhooks)))


@router.get(_ONE, response_model=Webhook, responses=documented(404, 422))
async def read_webhook(request: Request, webhook_id: str) -> Response:
    return reply(_webhook(request, webhook_id).replace(secret=None))


@router.delete(_ONE, status_code=204, responses=documented(404, 422, 503))
async def delete_webhook(request: Request, webhook_id: str) -> None:
    await services(request).webhooks.remove(_webhook(request, webhook_id).id)
