"""Waiting for the lead, and sending clients to whoever has it."""

import logging
import os
import socket
import sys
import threading
import time
from typing import NoReturn

import uvicorn

from sparemesh_controller.net.security import Security
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.web.redirects import create_standby_app

_log = logging.getLogger(__name__)
_CAMPAIGN_SECONDS = 0.1


def stand_by(leadership: Leadership, api: socket.socket, security: Security) -> None:
    """Return as the leader. Until then, answer on the REST port with the leader's address."""
    server = uvicorn.Server(
        uvicorn.Config(create_standby_app(leadership), log_config=None, **security.web_options())
    )
    redirecting = threading.Thread(target=server.run, args=([api.dup()],), daemon=True)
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
        if redirecting.ident is None:
            redirecting.start()
        time.sleep(_CAMPAIGN_SECONDS)
    _log.info("Leading, in generation %d", leadership.generation)
    server.should_exit = server.force_exit = True
    if redirecting.ident is not None:
        redirecting.join()


def step_down(why: str) -> NoReturn:
    """Start the process again, as a standby. Nothing that it knew can be trusted."""
    _log.warning("Giving up the lead, because %s", why)
    os.execv(sys.executable, sys.orig_argv)
