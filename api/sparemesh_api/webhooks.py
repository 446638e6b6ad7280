"""A webhook, and how its deliveries are signed."""

import hmac
from typing import Annotated

from pydantic import Field

from sparemesh.model.base import PRINTABLE, Model
from sparemesh_api.events import Event, Pattern

SIGNATURE_HEADER = "Sparemesh-Signature"


class WebhookRequest(Model):
    url: Annotated[str, Field(max_length=2048), PRINTABLE]
    types: tuple[Pattern, ...] = Field(
        default=(), max_length=64, description="Such as `link.down` or `link`; by default all"
    )
    secret: Annotated[str, Field(min_length=1, max_length=256), PRINTABLE] | None = Field(
        default=None, repr=False, description="By default one is made. It is shown only once"
    )


class Webhook(WebhookRequest):
    id: str
    after: int = Field(description="The id of the last event that it has dealt with")
    delivered: int = 0
    dropped: int = Field(default=0, description="Events that were given up on")
    error: str | None = Field(default=None, description="Why the last attempt failed, if it did")

    def wants(self, event: Event) -> bool:
        return not self.types or not {event.type, event.type.split(".")[0]}.isdisjoint(self.types)


class WebhookList(Model):
    items: tuple[Webhook, ...] = ()


def signature(secret: str, body: bytes) -> str:
    return "sha256=" + hmac.new(secret.encode(), body, "sha256").hexdigest()
