"""Putting a controller together, and running it until it is told to stop."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import cast

import uvicorn
import uvloop
from fastapi import FastAPI

from sparemesh.errors import InputError
from sparemesh.ledger import Ledger
from sparemesh.model.network import Network
from sparemesh.model.wiring import Wiring
from sparemesh.planning import warm_up
from sparemesh.topology import Topology
from sparemesh_controller.agents.coordinator import Coordinator
from sparemesh_controller.agents.live import ROUND_SECONDS, LiveAgents
from sparemesh_controller.agents.service import serving
from sparemesh_controller.controller import Controller
from sparemesh_controller.discovery.cabling import Cabling, Survey
from sparemesh_controller.discovery.surveyor import Surveyor
from sparemesh_controller.listening import address_of, listen
from sparemesh_controller.openflow.app import open_switchboard, serve_switches
from sparemesh_controller.openflow.channels import Channels
from sparemesh_controller.patrol import patrol
from sparemesh_controller.rest.application import create_app
from sparemesh_controller.settings import Settings
from sparemesh_controller.standby import stand_by, step_down
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import SCHEME
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.store import Store
from sparemesh_controller.writer import Writer

_log = logging.getLogger(__name__)


def serve(network: Network | None, settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. The switches keep their rules, and go on forwarding."""
    security = settings.security
    # uvicorn raises its signal again once it has stopped, and the store must still be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        is_shared = settings.store.startswith(SCHEME)
        backend = None if is_shared else stack.enter_context(closing(Sqlite(Path(settings.store))))
        api = stack.enter_context(listen(settings.api, "REST", security))
        openflow = listen(settings.openflow.removeprefix("ssl:"), "OpenFlow", security)
        warm_up()
        # A standby takes the switches' calls too, so that it need not wait for them to redial.
        tls = (
            security.tls.context()
            if security.tls and settings.openflow.startswith("ssl:")
            else None
        )
        switchboard = open_switchboard(stack.enter_context(openflow), tls)
        leadership = None
        if is_shared:
            own_address = f"{'https' if security.tls else 'http'}://{address_of(api)}"
            leadership = Leadership(settings.store, settings.advertise or own_address, step_down)
            stand_by(leadership, api, security)
        store = stack.enter_context(closing(Store(backend or Etcd(settings.store, leadership))))
        network, cabling = _network_and_cabling(network, store, settings)
        channels = Channels(leadership)
        wiring = cabling.wiring() if cabling else None
        _tune_the_interpreter()
        controller = Controller(
            network, store, channels, time.monotonic, settings.hold_off, wiring=wiring
        )
        writer = Writer(controller)
        stack.callback(writer.stop)

        def rewire(network: Network, wiring: Wiring, survey: Survey) -> None:
            writer.tell(lambda controller: controller.rewire(network, wiring, survey))

        surveyor = Surveyor(cabling, settings.host_range, rewire) if cabling else None
        serve_switches(switchboard, writer, channels, controller.wiring, surveyor)
        _log.info("Switches connect to %s", address_of(openflow))
        server = web_server(writer, settings)
        cast("FastAPI", server.config.app).state.surveyor = surveyor
        gc.freeze()
        uvloop.run(serve_clients(server, api, controller.topology))


def web_server(writer: Writer, settings: Settings) -> uvicorn.Server:
    app = create_app(writer, settings)
    options = settings.security.web_options()
    config = uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=5, **options)
    server = uvicorn.Server(config)
    # uvicorn waits for open responses before it ends any lifespan, so event streams must ask.
    app.state.is_stopping = lambda: server.should_exit
    return server


async def serve_clients(server: uvicorn.Server, api: socket.socket, topology: Topology) -> None:
    """Serve REST and the agents on one event loop, until the web server is told to exit."""
    state = cast("FastAPI", server.config.app).state
    settings: Settings = state.settings
    coordinator = Coordinator(Ledger(topology), settings.agent_rule, 0, ROUND_SECONDS)
    state.agents = LiveAgents(state.writer, coordinator)
    async with serving(coordinator, settings.grpc, settings.security) as state.grpc_address:
        scheme = "https" if settings.security.tls else "http"
        _log.info(
            "REST is on %s://%s, and agents connect to %s",
            scheme,
            address_of(api),
            state.grpc_address,
        )
        chores = (state.agents.run(), patrol(state.writer, settings.check_every))
        tasks = [asyncio.create_task(chore) for chore in chores]
        try:
            await server.serve([api])
        finally:
            for task in tasks:
                task.cancel()


def _network_and_cabling(
    given: Network | None, store: Store, settings: Settings
) -> tuple[Network, Cabling | None]:
    """A store that holds connections keeps its network, and its way of knowing the cabling."""
    stored, survey, is_in_use = store.network(), store.survey(), store.has_circuits()
    was_discovered = bool(survey and survey.switches)
    network = given.replace(demands=()) if given else stored
    if is_in_use and network != stored:
        raise InputError(
            f"the store {settings.store} holds connections on a different network; leave NETWORK"
            " out to carry on with those, or choose another --store"
        )
    if is_in_use and was_discovered and not settings.discover:
        raise InputError(f"the store {settings.store} holds connections on discovered cabling")
    if network:
        store.save_network(network)
    if settings.discover and (was_discovered or not is_in_use):
        cabling = Cabling(network, survey if is_in_use else None)
        return cabling.network(), cabling
    if network is None:
        raise InputError("--no-discover needs a NETWORK")
    store.save_survey(Survey())
    return network, None


def _tune_the_interpreter() -> None:
    # Rules are many small tuples with no cycles; scanning them often would slow bulk changes.
    gc.set_threshold(200_000, 20, 20)
    # A request changes thread several times, and must not wait 5 ms for a busy one at each.
    sys.setswitchinterval(0.0005)
