"""The real REST server on loopback, in front of a controller with modelled switches."""

import asyncio
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import httpx

from sparemesh_controller.core.controller import Controller
from sparemesh_controller.core.router_process import RouterProcess
from sparemesh_controller.core.writer import Writer
from sparemesh_controller.net.listening import address_of, listen
from sparemesh_controller.server import ClientServer
from sparemesh_controller.settings import Settings
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.storage.store import Store
from tests.support.switch_model import SwitchModel


@contextmanager
def served(network, path, **options):
    switches, settings = SwitchModel(network), Settings(str(path), **options)
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(Sqlite(path))))
        listener = stack.enter_context(listen("0", "REST", settings.security))
        router = settings.router and stack.enter_context(closing(RouterProcess(settings.router)))
        controller = Controller(network, store, switches, time.monotonic, 0.1, router=router)
        for switch in switches.connected():
            controller.upkeep.switch_connected(switch, switches.ports(switch))
        writer = Writer(controller)
        server = ClientServer(writer, controller.topology, settings)
        serving = server.serve(listener.dup())
        thread = threading.Thread(target=asyncio.run, args=(serving,))
        thread.start()
        try:
            url = f"http://{address_of(listener)}"
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
                http.writer, http.switches, http.server = writer, switches, server
                yield http
        finally:
            server.web.should_exit = True
            thread.join()
            writer.stop()
