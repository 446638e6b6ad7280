"""Putting a controller together, and running it until it is told to stop."""

import gc
import logging
import signal
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from sparemesh.errors import InputError
from sparemesh.model.network import Network
from sparemesh.planning import warm_up
from sparemesh_controller.controller import Controller
from sparemesh_controller.listening import address_of, listen
from sparemesh_controller.openflow.app import serve_switches
from sparemesh_controller.openflow.channels import Channels
from sparemesh_controller.rest.application import create_app
from sparemesh_controller.store import Store
from sparemesh_controller.writer import Writer

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    api: str
    openflow: str
    store: Path
    hold_off: float


def serve(network: Network | None, settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. The switches keep their rules, and go on forwarding."""
    with ExitStack() as stack:
        if network is None and not settings.store.exists():
            raise InputError(f"name a NETWORK: there is no store {settings.store} to take it from")
        store = stack.enter_context(closing(Store(settings.store)))
        network = _agreed_network(network, store, settings.store)
        warm_up()
        api = stack.enter_context(listen(settings.api, "REST"))
        openflow = stack.enter_context(listen(settings.openflow, "OpenFlow"))
        channels = Channels()
        controller = Controller(network, store, channels, time.monotonic, settings.hold_off)
        writer = Writer(controller)
        stack.callback(writer.stop)
        serve_switches(openflow, writer, channels, controller.wiring)
        config = uvicorn.Config(
            create_app(writer), log_config=None, access_log=False, timeout_graceful_shutdown=10
        )
        _spare_the_collector()
        _log.info("REST on http://%s, OpenFlow on %s", address_of(api), address_of(openflow))
        # uvicorn raises its signal again once it has stopped, and the store must still be closed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([api])


def _agreed_network(given: Network | None, store: Store, path: Path) -> Network:
    stored = store.network()
    if given is None:
        if stored is None:
            raise InputError(f"name a NETWORK: the store {path} holds none")
        return stored
    network = given.replace(demands=())
    if stored is not None and stored != network and store.circuits():
        raise InputError(
            f"the store {path} holds connections on a different network; leave NETWORK out to"
            " carry on with those, or choose another --store"
        )
    store.save_network(network)
    return network


def _spare_the_collector() -> None:
    """Rules are many small tuples with no cycles; scanning them often would slow bulk changes."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
