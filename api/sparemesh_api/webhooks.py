"""A webhook, and how its deliveries are signed."""

import hmac
from typing import Annotated

from pydantic import Field

from sparemesh.model.base import PRINTABLE, Model
from sparemesh_api.events import Event, Pattern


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


def signatures(secret: str, body: bytes, sent_at: int) -> dict[str, str]:
    """The headers of one attempt. The timed one lets a receiver refuse a replay."""

    def signed(text: bytes) -> str:
        return "sha256=" + hmac.new(secret.encode(), text, "sha256").hexdigest()

    return {
        "Sparemesh-Signature": signed(body),
        "Sparemesh-Timed-Signature": f"t={sent_at},{signed(b'%d.%b' % (sent_at, body))}",
    }
