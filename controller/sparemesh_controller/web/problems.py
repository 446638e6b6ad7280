"""Every error as an RFC 9457 problem document with a `code`."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.model.base import explain
from sparemesh_api.problems import Problem
from sparemesh_controller.core.controller import UnknownConnectionError

MEDIA_TYPE = "application/problem+json"
_STATUSES = ((UnknownConnectionError, 404), (InputError, 422), (RefusalError, 409))
_MEANINGS = {
    404: "No such connection",
    409: "The network cannot honour the request",
    422: "The request is wrong in itself",
    503: "A switch or the store failed, and nothing was changed",
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for these errors."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem(
    status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **details: Any
) -> Response:
    printable = detail.encode(errors="backslashreplace").decode()
    title = HTTPStatus(status).phrase
    body = Problem(title=title, status=status, detail=printable, code=code, **details)
    return Response(body.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)


def answer_errors_with_problems(app: FastAPI) -> None:
    @app.exception_handler(SparemeshError)
    async def ours(_: Request, error: SparemeshError) -> Response:
        status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 503)
        details = error.details if isinstance(error, RefusalError) else {}
        return problem(status, error.code, error.message, None, **details)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            detail = f"the body is not valid JSON: {first['ctx']['error']}"
        elif isinstance(error.body, bytes) or (error.body is None and first["loc"] == ("body",)):
            detail = "the body must be JSON, sent with Content-Type: application/json"
        else:
            detail = explain([first | {"loc": first["loc"][1:]}])
        return problem(422, "invalid", detail)

    @app.exception_handler(HTTPException)
    async def of_http(request: Request, error: HTTPException) -> Response:
        if error.status_code == HTTPStatus.BAD_REQUEST:
            return problem(422, "invalid", "the body cannot be read as JSON")
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"{request.method} {request.url.path}: {error.detail}"
        return problem(error.status_code, code, detail, error.headers)

    @app.exception_handler(Exception)
    async def unforeseen(_: Request, __: Exception) -> Response:
        return problem(500, "internal", "the controller met an internal error; see its log")
