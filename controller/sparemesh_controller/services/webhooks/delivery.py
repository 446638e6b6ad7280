"""Delivering webhooks. Each has a task that reads the log at its own pace, so nothing queues."""

import asyncio
import logging
import secrets
import ssl
import time
from contextlib import suppress
from functools import cache

import httpx

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh_api.events import Event
from sparemesh_api.webhooks import Webhook, WebhookList, WebhookRequest, signatures
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.services.supervision import start_task
from sparemesh_controller.services.webhooks.allowed_hosts import AllowedHosts

_log = logging.getLogger(__name__)

MOST_WEBHOOKS = 32
PATIENCE_SECONDS = 10.0
BACK_OFF_SECONDS = (0.5, 1, 2, 4, 8, 16, 32, 60, 60, 60, 60)
_EVENTS_BETWEEN_SAVES = 50

# Reading the system's certificates is slow, and most controllers have no webhook.
_trust = cache(ssl.create_default_context)


class WebhookSender:
    """Runs on the event loop. Each webhook gets its events in order, and at least once."""

    def __init__(self, writer: Writer, allowed: AllowedHosts) -> None:
        self.by_id: dict[str, Webhook] = {}
        self._writer, self._allowed, self._events = writer, allowed, writer.events
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._changing = asyncio.Lock()
        # Read now: the web server, which calls `start`, would make a traceback of a store's error.
        self._stored = writer.submit(lambda controller: controller.store.webhooks()).result()

    async def start(self) -> None:
        for webhook in self._stored.items:
            self._begin(webhook)

    async def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        await self._save_progress()

    async def add(self, asked: WebhookRequest) -> Webhook:
        self._allowed.check(asked.url)
        webhook = Webhook(
            id=f"w-{secrets.token_hex(6)}",
            url=asked.url,
            types=asked.types,
            secret=asked.secret or secrets.token_urlsafe(32),
            after=await self._writer.ask(lambda controller: controller.events.last_id),
        )
        async with self._changing:
            if len(self.by_id) >= MOST_WEBHOOKS:
                message = f"there are {MOST_WEBHOOKS} webhooks already; delete one"
                raise RefusalError(message, code="too_many_webhooks")
            await self._save([*self.by_id.values(), webhook], sync=True)
            self._begin(webhook)
        return webhook

    async def remove(self, name: str) -> None:
        async with self._changing:
            await self._save([w for w in self.by_id.values() if w.id != name], sync=True)
            if self.by_id.pop(name, None):
                self._tasks.pop(name).cancel()

    def _begin(self, webhook: Webhook) -> None:
        self.by_id[webhook.id] = webhook.replace(after=min(webhook.after, self._events.last_id))
        self._tasks[webhook.id] = start_task(webhook.id, lambda: self._serve(webhook.id))

    async def _serve(self, name: str) -> None:
        try:
            # The operator may have withdrawn the host since it was stored.
            self._allowed.check(self.by_id[name].url)
        except InputError as error:
            self._note_error(name, error.message)
            return
        trust = await asyncio.to_thread(_trust)
        async with httpx.AsyncClient(
            verify=trust, trust_env=False, follow_redirects=False, timeout=None
        ) as http:
            while name in self.by_id:
                await self._events.wait(self.by_id[name].after)
                for event in self._events.read(self.by_id[name].after, _EVENTS_BETWEEN_SAVES):
                    is_wanted = self.by_id[name].wants(event)
                    is_delivered = is_wanted and await self._deliver(http, name, event)
                    webhook = self.by_id[name]
                    expired = event.id - webhook.after - 1
                    self.by_id[name] = webhook.replace(
                        after=event.id,
                        delivered=webhook.delivered + is_delivered,
                        dropped=webhook.dropped + expired + (is_wanted and not is_delivered),
                    )
                await self._save_progress()

    async def _deliver(self, http: httpx.AsyncClient, name: str, event: Event) -> bool:
        for pause in (0, *BACK_OFF_SECONDS):
            await asyncio.sleep(pause)
            error = await _post(http, self.by_id[name], event)
            self._note_error(name, error)
            if not error:
                return True
        _log.warning("Webhook %s has given up on event %d", name, event.id)
        return False

    def _note_error(self, name: str, error: str | None) -> None:
        if error and error != self.by_id[name].error:
            _log.warning("Webhook %s is failing: %s", name, error)
        self.by_id[name] = self.by_id[name].replace(error=error)

    async def _save_progress(self) -> None:
        async with self._changing:
            with suppress(SparemeshError):  # At worst, some events are sent again after a restart.
                if self.by_id:
                    await self._save(list(self.by_id.values()), sync=False)

    async def _save(self, webhooks: list[Webhook], *, sync: bool) -> None:
        listed = WebhookList(items=tuple(webhooks))
        await self._writer.ask(lambda controller: controller.store.save_webhooks(listed, sync=sync))


async def _post(http: httpx.AsyncClient, webhook: Webhook, event: Event) -> str | None:
    """What went wrong, if anything. The answer's body is never read, since it may have no end."""
    body = event.to_json().encode()
    headers = {
        "Content-Type": "application/json",
        **signatures(webhook.secret or "", body, int(time.time())),
    }
    try:
        async with (
            asyncio.timeout(PATIENCE_SECONDS),
            http.stream("POST", webhook.url, content=body, headers=headers) as response,
        ):
            return None if response.is_success else f"it answered HTTP {response.status_code}"
    except TimeoutError:
        return f"it did not answer within {PATIENCE_SECONDS:g} s"
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return f"the request failed: {str(error) or type(error).__name__}"
