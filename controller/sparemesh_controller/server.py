"""Putting a controller together, and running it until it is told to stop."""

import gc
import logging
import signal
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import uvicorn
import uvloop
from pydantic import ValidationError

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError
from sparemesh.model.network import Network
from sparemesh.model.wiring import Wiring
from sparemesh.planning import warm_up
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.net.listening import address_of, listen
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.live import ROUND_SECONDS, LiveAgents
from sparemesh_controller.services.agents.service import serving
from sparemesh_controller.services.background import Services
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.services.openflow.app import listen_for_switches, serve_switches
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.services.redesign.latest import LatestRedesign
from sparemesh_controller.services.webhooks.delivery import WebhookSender
from sparemesh_controller.settings import Settings
from sparemesh_controller.standby import stand_by, step_down
from sparemesh_controller.state.cabling import Cabling, CablingRecord
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import SCHEME, DeniedError
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_controller.web.application import create_app

_log = logging.getLogger(__name__)


def serve(network: Network | None, settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM. The switches keep their rules, and go on forwarding."""
    try:
        _serve(network, settings)
    except StoreError as error:
        if isinstance(error, DeniedError) or not settings.store.startswith(SCHEME):
            raise
        step_down(error.message)  # etcd failed while the store was being opened, and may return.


def _serve(network: Network | None, settings: Settings) -> None:
    security = settings.security
    server: ClientServer | None = None

    def on_lost(why: str) -> None:
        step_down(why, is_stopping=bool(server and server.web.should_exit))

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
        switch_listener = listen_for_switches(stack.enter_context(openflow), tls)
        leadership = None
        if is_shared:
            address = settings.advertise or f"{security.web_scheme}://{address_of(api)}"
            leadership = Leadership(settings.store, address, on_lost, settings.etcd)
            stack.callback(leadership.resign)
            stand_by(leadership, api, security)
        store = stack.enter_context(closing(Store(backend or Etcd(settings.store, leadership))))
        network, cabling = _network_and_cabling(network, store, settings)
        sessions = SwitchSessions(leadership)
        wiring = cabling.wiring() if cabling else None
        _tune_the_interpreter()
        try:
            controller = Controller(
                network, store, sessions, time.monotonic, settings.hold_off, wiring=wiring
            )
        except ValidationError as error:
            what = f"one of its {error.title.lower()} records"
            raise InputError(f"{settings.store} is damaged: {what} cannot be read") from None
        writer = Writer(controller)
        stack.callback(writer.stop)
        sessions.has_work_waiting = writer.has_work_waiting

        def rewire(network: Network, wiring: Wiring, record: CablingRecord) -> None:
            writer.tell(lambda upkeep: upkeep.cabling_changed(network, wiring, record))

        prober = Prober(cabling, settings.host_range, rewire) if cabling else None
        if prober:
            stack.callback(prober.stop)
        serve_switches(switch_listener, writer, sessions, controller.wiring, prober)
        _log.info("Switches connect to %s", address_of(openflow))
        server = ClientServer(writer, controller.topology, settings, prober)
        gc.freeze()
        uvloop.run(server.serve(api))


class ClientServer:
    """REST and the agents' gRPC, on one event loop."""

    def __init__(
        self, writer: Writer, topology: Topology, settings: Settings, prober: Prober | None = None
    ) -> None:
        self._settings = settings
        self._coordinator = Coordinator(Ledger(topology), settings.agent_rule, 0, ROUND_SECONDS)
        services = Services(
            writer,
            LiveAgents(writer, self._coordinator),
            WebhookSender(writer, settings.webhook_hosts),
            LatestRedesign(writer),
            prober,
            settings.check_every,
        )
        app, options = create_app(services, settings.security), settings.security.web_options()
        config = uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=5, **options)
        self.web = uvicorn.Server(config)
        # uvicorn waits for open responses before it ends the lifespan, so event streams must ask.
        app.state.is_stopping = lambda: self.web.should_exit
        self.grpc_address = ""

    async def serve(self, api: socket.socket) -> None:
        """Until the web server is told to exit."""
        security = self._settings.security
        async with serving(self._coordinator, self._settings.grpc, security) as self.grpc_address:
            url = f"{security.web_scheme}://{address_of(api)}"
            _log.info("REST is on %s, and agents connect to %s", url, self.grpc_address)
            await self.web.serve([api])


def _network_and_cabling(
    given: Network | None, store: Store, settings: Settings
) -> tuple[Network, Cabling | None]:
    """A store that holds connections keeps its network, and its way of knowing the cabling."""
    stored, record, is_in_use = store.network(), store.cabling(), store.has_circuits()
    was_discovered = bool(record and record.switches)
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
        cabling = Cabling(network, record if is_in_use else None)
        return cabling.network(), cabling
    if network is None:
        raise InputError("--no-discover needs a NETWORK")
    store.save_cabling(CablingRecord())
    return network, None


def _tune_the_interpreter() -> None:
    # Rules are many small tuples with no cycles; scanning them often would slow bulk changes.
    gc.set_threshold(200_000, 20, 20)
    # A request changes thread several times, and must not wait 5 ms for a busy one at each.
    sys.setswitchinterval(0.0005)
