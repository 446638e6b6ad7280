"""The real REST server on loopback, in front of a controller with modelled switches."""

import asyncio
import threading
import time
from contextlib import closing, contextmanager

import httpx

from sparemesh_controller.controller import Controller
from sparemesh_controller.listening import address_of, listen
from sparemesh_controller.server import serve_clients, web_server
from sparemesh_controller.settings import Settings
from sparemesh_controller.storage.sqlite import Sqlite
from sparemesh_controller.store import Store
from sparemesh_controller.writer import Writer
from tests.support.switch_model import SwitchModel


@contextmanager
def served(network, path, **options):
    switches, settings = SwitchModel(network), Settings(str(path), **options)
    with closing(Store(Sqlite(path))) as store, listen("0", "REST", settings.security) as listener:
        controller = Controller(network, store, switches, time.monotonic, hold_off=0.1)
        for switch in switches.connected():
            controller.switch_connected(switch, switches.ports(switch))
        writer = Writer(controller)
        server = web_server(writer, settings)
        serving = serve_clients(server, listener.dup(), controller.topology)
        thread = threading.Thread(target=asyncio.run, args=(serving,))
        thread.start()
        try:
            url = f"http://{address_of(listener)}"
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
                http.writer, http.switches, http.state = writer, switches, server.config.app.state
                yield http
        finally:
            server.should_exit = True
            thread.join()
            writer.stop()
