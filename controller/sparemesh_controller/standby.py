"""Waiting for the lead, and sending clients to whoever has it."""

import logging
import os
import socket
import sys
import threading
import time
from typing import NoReturn

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from sparemesh_controller.rest.problems import problem
from sparemesh_controller.security import Security
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.leadership import Leadership

_log = logging.getLogger(__name__)
_CAMPAIGN_SECONDS = 0.1


def stand_by(leadership: Leadership, api: socket.socket, security: Security) -> None:
    """Return as the leader. Until then, answer on the REST port with the leader's address."""
    server = uvicorn.Server(
        uvicorn.Config(_signpost(leadership), log_config=None, **security.web_options())
    )
    signpost = threading.Thread(target=server.run, args=([api.dup()],), daemon=True)
    said = None
    while True:
        try:
            if leadership.campaign():
                break
            news = f"Standing by for {leadership.leader}"
        except StoreError as error:
            news = f"Standing by, because {error}"
        if news != said:
            _log.info("%s", said := news)
        if signpost.ident is None:
            signpost.start()
        time.sleep(_CAMPAIGN_SECONDS)
    _log.info("Leading, in generation %d", leadership.generation)
    server.should_exit = server.force_exit = True
    if signpost.ident is not None:
        signpost.join()


def step_down(why: str) -> NoReturn:
    """Start the process again, as a standby. Nothing that it knew can be trusted."""
    _log.warning("Giving up the lead, because %s", why)
    os.execv(sys.executable, sys.orig_argv)


def _signpost(leadership: Leadership) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get("/healthz")
    async def health() -> Response:
        return JSONResponse({"ready": False, "standby": True, "leader": leadership.leader})

    @app.api_route("/{path:path}", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
    async def elsewhere(request: Request) -> Response:
        if not (leader := leadership.leader):
            return problem(
                503,
                "standby",
                "no controller leads at the moment",
                {"Retry-After": "1", "Sparemesh-Leader": ""},
            )
        target = (
            leader
            + request.scope["raw_path"].decode("latin-1")
            + f"?{request.url.query}".rstrip("?")
        )
        return problem(
            307,
            "standby",
            f"the leader is {leader}",
            {"Location": target, "Sparemesh-Leader": leader},
        )

    return app
