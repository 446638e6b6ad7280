"""Sparemesh as an os-ken app, which other apps can call and listen to.

A launcher loads it by this module's name. Its settings are then the group `[sparemesh]` of os-ken's
configuration, and the switches reach it on os-ken's own port.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from os_ken import cfg
from os_ken.base import app_manager
from os_ken.controller import controller as ofp_controller
from os_ken.controller import event, handler
from os_ken.ofproto import ofproto_v1_3

from sparemesh.errors import InputError
from sparemesh.formats.reading import read_network
from sparemesh.model.demand import Demand
from sparemesh.plugins.loading import Plugin
from sparemesh_api.connections import LiveConnection
from sparemesh_api.defaults import DEFAULT_API, DEFAULT_GRPC, DEFAULT_STORE
from sparemesh_api.events import Event
from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.live_connections import live_connection, live_connections
from sparemesh_controller.net.security import Security
from sparemesh_controller.server import Server
from sparemesh_controller.settings import Settings, host_range_of
from sparemesh_controller.storage.etcd_api import SCHEME

__all__ = ["EventSparemesh", "Sparemesh"]

_Result = TypeVar("_Result")
_REQUIRED_APP = ["os_ken.controller.ofp_handler"]
handler.register_service(__name__)
cfg.CONF.register_opts(
    [
        cfg.StrOpt("network", help="A network file. With none, the network is discovered."),
        cfg.StrOpt("router", help="FILE.py:NAME of a function that routes requests."),
        cfg.StrOpt("store", default=DEFAULT_STORE, help="The file that keeps the connections."),
        cfg.StrOpt("api", default=DEFAULT_API, help="Where to serve REST."),
        cfg.StrOpt("grpc", default=DEFAULT_GRPC, help="Where agents connect."),
        cfg.StrOpt("token", secret=True, help="What REST and the agents must present."),
        cfg.StrOpt("host_range", default="10.0.0.0/24", help="Where to ask for hosts by ARP."),
        cfg.FloatOpt("hold_off", default=2.0, min=0, help="Seconds before traffic goes home."),
        cfg.FloatOpt("check_every", default=10.0, min=0, help="Seconds between repairs of rules."),
        cfg.BoolOpt("connect_all", default=False, help="Connect every two hosts."),
        cfg.FloatOpt("bandwidth", default=1.0, help="Mbit/s for each of those connections."),
    ],
    group="sparemesh",
)


class EventSparemesh(event.EventBase):  # type: ignore[misc]
    """`event` is one of those that `GET /v1/events` lists."""

    def __init__(self, happened: Event) -> None:
        super().__init__()
        self.event = happened


class Sparemesh(app_manager.OSKenApp):  # type: ignore[misc]
    """Any thread may call it. Each call waits for the switches, and raises as the client does."""

    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)
    _EVENTS = (EventSparemesh,)

    def __init__(self, *args: Any, _server: Server | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.name = "sparemesh"
        self._server = server = _server or _configured_server()
        self._thread: threading.Thread | None = None
        server.on_event = lambda each: self.send_event_to_observers(EventSparemesh(each))
        if _server is None:
            _load_only_once(type(self))
            self._run_in_background()

    def connect(self, demand: Demand, *, dry_run: bool = False) -> LiveConnection:
        return self._ask(lambda c: live_connection(c, c.create(demand, dry_run=dry_run)[0]))

    def connection(self, connection_id: str) -> LiveConnection:
        return self._ask(lambda c: live_connection(c, c.circuit(connection_id)))

    def list_connections(self) -> list[LiveConnection]:
        return self._ask(lambda c: live_connections(c, c.table.in_order()))

    def disconnect(self, connection_id: str) -> None:
        self._ask(lambda controller: controller.delete(connection_id))

    def send_event(self, name: str, ev: Any, state: Any = None) -> None:
        self._server.transport.relays.send(name, ev, state)

    def close(self) -> None:
        """The switches keep their rules, and go on forwarding."""
        self._server.stop()
        if self._thread:
            self._thread.join()

    def _ask(self, job: Callable[[Controller], _Result]) -> _Result:
        if self._server.writer is None:
            raise InputError("Sparemesh is not running yet; call it from a handler or from start()")
        return self._server.writer.submit(job).result()

    def _run_in_background(self) -> None:
        """What keeps it from starting is raised here, before os-ken has threads that never end."""
        started: Future[None] = Future()

        def run() -> None:
            try:
                self._server.run(lambda: started.set_result(None))
            except BaseException as error:
                if started.done():
                    raise
                started.set_exception(error)

        self._thread = threading.Thread(target=run, name="sparemesh", daemon=True)
        self._thread.start()
        started.result()
        ofp_controller.datapath_connection_factory = self._server.transport.serve


def _load_only_once(kind: type) -> None:
    """os-ken would make a second of an app that is both named and some other app's context."""
    manager = app_manager.AppManager.get_instance()
    if kind in manager.contexts_cls.values():
        manager.applications_cls.pop(kind.__module__, None)


def _configured_server() -> Server:
    options = cfg.CONF.sparemesh
    if options.store.startswith(SCHEME):
        raise InputError(
            "an etcd store needs `sparemesh controller`, which can run apps with --app"
        )
    settings = Settings(
        store=options.store,
        api=options.api,
        openflow=None,
        grpc=options.grpc,
        hold_off=options.hold_off,
        security=Security(options.token),
        host_range=host_range_of(options.host_range),
        check_every=options.check_every,
        connect_all=options.bandwidth if options.connect_all else None,
        router=Plugin.of("router", options.router) if options.router else None,
    )
    return Server(read_network(options.network) if options.network else None, settings)
