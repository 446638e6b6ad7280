"""Putting a controller together, and running it until it is told to stop."""

import gc
import logging
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import uvicorn
import uvloop
from pydantic import ValidationError

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.errors import InputError
from sparemesh.model.network import Network
from sparemesh.model.wiring import standard_wiring
from sparemesh.planning import warm_up
from sparemesh_api.events import Event
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.router_process import RouterProcess
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.net.listening import address_of, listen
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.live import ROUND_SECONDS, LiveAgents
from sparemesh_controller.services.agents.service import serving
from sparemesh_controller.services.background import Services
from sparemesh_controller.services.discovery.assumed import AssumedCabling
from sparemesh_controller.services.discovery.keeper import Keeper
from sparemesh_controller.services.discovery.observer import Observer
from sparemesh_controller.services.discovery.prober import Prober
from sparemesh_controller.services.openflow.handler import SwitchHandler
from sparemesh_controller.services.openflow.sessions import SwitchSessions
from sparemesh_controller.services.openflow.transport import Transport
from sparemesh_controller.services.redesign.latest import LatestRedesign
from sparemesh_controller.services.webhooks.delivery import WebhookSender
from sparemesh_controller.settings import Settings
from sparemesh_controller.standby import stand_by, step_down
from sparemesh_controller.state.cabling import Cabling, CablingRecord
from sparemesh_controller.storage.etcd import Etcd
from sparemesh_controller.storage.etcd_api import SCHEME
from sparemesh_controller.storage.leadership import Leadership
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from sparemesh_controller.web.application import create_app

_log = logging.getLogger(__name__)


class Server:
    """`writer` is there while it runs, and `on_event` is called on the writer's thread."""

    def __init__(self, network: Network | None, settings: Settings) -> None:
        self.transport = Transport()
        self.writer: Writer | None = None
        self.on_event: Callable[[Event], None] = lambda _: None
        self._network, self._settings = network, settings
        self._clients: ClientServer | None = None

    def run(self, on_started: Callable[[], None]) -> None:
        """Until `stop`, or on the main thread until a signal."""
        settings, security = self._settings, self._settings.security
        with ExitStack() as stack:
            is_shared, leadership = settings.store.startswith(SCHEME), None
            file = None if is_shared else stack.enter_context(closing(Sqlite(Path(settings.store))))
            api = stack.enter_context(listen(settings.api, "REST", security))
            # A standby takes the switches' calls too, so that it need not wait for them to redial.
            self._take_calls(stack)
            if is_shared:
                address = settings.advertise or f"{security.web_scheme}://{address_of(api)}"
                leadership = Leadership(settings.store, address, self._step_down, settings.etcd)
                stack.callback(leadership.resign)
                stand_by(leadership, api, security)
            store = stack.enter_context(closing(Store(file or Etcd(settings.store, leadership))))
            with _never_collected():
                self._clients = self._assemble(stack, store, SwitchSessions(leadership))
            uvloop.run(self._clients.serve(api, on_started))

    def stop(self) -> None:
        if self._clients:
            self._clients.web.should_exit = True

    def _step_down(self, why: str) -> None:
        step_down(why, is_stopping=bool(self._clients and self._clients.web.should_exit))

    def _take_calls(self, stack: ExitStack) -> None:
        address, security = self._settings.openflow, self._settings.security
        plain = address and address.removeprefix("ssl:")
        listener = stack.enter_context(listen(plain, "OpenFlow", security)) if plain else None
        warm_up()
        if listener:
            tls = security.tls.context() if security.tls and plain != address else None
            self.transport.listen(listener, tls)
            _log.info("Switches connect to %s", address_of(listener))

    def _assemble(self, stack: ExitStack, store: Store, sessions: SwitchSessions) -> "ClientServer":
        settings = self._settings
        network, cabling = _network_and_cabling(self._network, store, settings)
        wiring = cabling.wiring() if cabling else standard_wiring(network)
        tune_the_interpreter()
        plugin = settings.router
        router = stack.enter_context(closing(RouterProcess(plugin))) if plugin else None
        try:
            controller = Controller(
                network,
                store,
                sessions,
                time.monotonic,
                settings.hold_off,
                wiring=wiring,
                router=router,
            )
        except ValidationError as error:
            what = f"one of its {error.title.lower()} records"
            raise InputError(f"{settings.store} is damaged: {what} cannot be read") from None
        controller.events.on_event = self.on_event
        self.writer = writer = Writer(controller)
        stack.callback(writer.stop)
        sessions.has_work_waiting = writer.has_work_waiting
        keeper = None
        if cabling:
            prober = Prober(Observer(cabling, settings.host_range))
            keeper = Keeper(controller, writer, prober, settings.connect_all)
            prober.start()
            stack.callback(prober.stop)
        survey = keeper.prober if keeper else AssumedCabling(wiring)
        SwitchHandler(writer.tell, sessions, survey).attach(self.transport)
        return ClientServer(writer, controller.topology, settings, keeper)


class ClientServer:
    """REST and the agents' gRPC, on one event loop."""

    def __init__(
        self, writer: Writer, topology: Topology, settings: Settings, keeper: Keeper | None = None
    ) -> None:
        self._settings = settings
        self._coordinator = Coordinator(Ledger(topology), settings.agent_rule, 0, ROUND_SECONDS)
        services = Services(
            writer,
            LiveAgents(writer, self._coordinator),
            WebhookSender(writer, settings.webhook_hosts),
            LatestRedesign(writer),
            keeper,
            settings.check_every,
        )
        app, options = create_app(services, settings.security), settings.security.web_options()
        config = uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=5, **options)
        self.web = uvicorn.Server(config)
        # uvicorn waits for open responses before it ends the lifespan, so event streams must ask.
        app.state.is_stopping = lambda: self.web.should_exit
        self.grpc_address = ""

    async def serve(
        self, api: socket.socket, on_started: Callable[[], None] = lambda: None
    ) -> None:
        """Until the web server is told to exit."""
        security = self._settings.security
        async with serving(self._coordinator, self._settings.grpc, security) as self.grpc_address:
            url = f"{security.web_scheme}://{address_of(api)}"
            _log.info("REST is on %s, and agents connect to %s", url, self.grpc_address)
            on_started()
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
    if settings.connect_all:
        why = (
            f"the store {settings.store} holds connections on"
            if settings.discover
            else "--no-discover assumes"
        )
        raise InputError(f"--connect-all needs discovery, but {why} the lab's cabling")
    if network is None:
        raise InputError("--no-discover needs a NETWORK")
    store.save_cabling(CablingRecord())
    return network, None


@contextmanager
def _never_collected() -> Iterator[None]:
    """What a start builds is millions of objects, and none of them is garbage."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def tune_the_interpreter() -> None:
    # Rules are many small tuples with no cycles; scanning them often would slow bulk changes.
    gc.set_threshold(200_000, 200, 20)
    # A request changes thread several times, and must not wait 5 ms for a busy one at each.
    sys.setswitchinterval(0.0005)
