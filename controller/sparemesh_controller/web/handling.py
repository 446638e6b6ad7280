"""What every handler needs: the way to the controller, and the way to answer."""

from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Query, Request, Response

from sparemesh.model.base import Model
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.services.background import Services

_Result = TypeVar("_Result")
DryRun = Annotated[bool, Query(description="Answer as if it were done, and change nothing")]


def services(request: Request) -> Services:
    found: Services = request.app.state.services
    return found


async def run(request: Request, job: Callable[[Controller], _Result]) -> _Result:
    return await services(request).writer.ask(job)


def reply(body: Model, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """The body as it stands: it was built from checked values, so it is not validated again."""
    return Response(body.model_dump_json(exclude_none=True), status, headers, "application/json")
