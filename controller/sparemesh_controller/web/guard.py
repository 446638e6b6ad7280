"""What every request must pass before any route sees it."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from sparemesh_controller.net.security import AccessError, Security, is_loopback
from sparemesh_controller.web.problems import problem

MAX_BODY_BYTES = 64 * 2**20
# All else is the page's own files and descriptions of the API, which say nothing of the network.
_GUARDED = ("/v1/", "/metrics")


class Guard:
    """Checks the token, the size of the body, and that no page from elsewhere sent the request."""

    def __init__(self, app: ASGIApp, security: Security) -> None:
        self._app, self._security = app, security

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", ""), headers.get("origin")
        # Without a token, a foreign name that resolves to loopback would be a way in.
        if not self._security.has_token and not _names_loopback(host):
            return problem(
                403, "foreign_host", f"without a token, Host must be loopback, not {host!r}"
            )
        if origin is not None and origin.partition("://")[2] != host:
            return problem(403, "foreign_origin", f"a page from {origin!r} cannot use this API")
        try:
            if scope["path"].startswith(_GUARDED):
                writes = scope["method"] not in ("GET", "HEAD")
                self._security.check(headers.get("authorization", ""), writes=writes)
        except AccessError as error:
            status = 401 if error.code == "unauthorized" else 403
            return problem(status, error.code, error.message, {"WWW-Authenticate": "Bearer"})
        if "transfer-encoding" in headers:
            return problem(411, "length_required", "send the body with a Content-Length")
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return problem(
                413, "too_large", f"a body may have {MAX_BODY_BYTES // 2**20} MiB at most"
            )
        return None


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
