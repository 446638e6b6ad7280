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
from sparemesh_controller.storage.etcd_api import DeniedError
from sparemesh_controller.storage.leadership import CAMPAIGN_SECONDS, Leadership
from sparemesh_controller.web.redirects import create_standby_app

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 0.5


def stand_by(leadership: Leadership, api: socket.socket, security: Security) -> None:
    """Return as the leader. Until then, answer on the REST port with the leader's address."""
    app = create_standby_app(leadership, security)
    # A forced exit would cancel a lifespan, and log its traceback.
    config = uvicorn.Config(app, log_config=None, lifespan="off", **security.web_options())
    server = uvicorn.Server(config)
    redirecting = threading.Thread(target=server.run, args=([api.dup()],), daemon=True)
    said = None
    while True:
        try:
            if leadership.campaign():
                break
            news = f"Standing by for {leadership.leader or 'the last leader'}"
            level, pause = logging.INFO, CAMPAIGN_SECONDS
        except StoreError as error:
            if isinstance(error, DeniedError) and said is None:
                raise  # Whoever has just started it can put that right, and waiting would not.
            news = f"Standing by, because {error}"
            level, pause = logging.WARNING, _RETRY_SECONDS
        if news != said:
            _log.log(level, "%s", said := news)
        if redirecting.ident is None:
            redirecting.start()
        time.sleep(pause)
    _log.info("Leading, in generation %d", leadership.generation)
    server.should_exit = server.force_exit = True
    if redirecting.ident is not None:
        redirecting.join()


def step_down(why: str, *, is_stopping: bool = False) -> NoReturn:
    """Start the process again, as a standby. Nothing that it knew can be trusted."""
    _log.warning("Giving up the lead, because %s", why)
    if is_stopping:
        os._exit(0)
    os.execv(sys.executable, sys.orig_argv)
