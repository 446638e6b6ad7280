"""The real REST server on loopback, in front of a controller with modelled switches."""

import threading
import time
from contextlib import closing, contextmanager

import httpx
import uvicorn

from sparemesh_controller.controller import Controller
from sparemesh_controller.listening import address_of, listen
from sparemesh_controller.rest.application import create_app
from sparemesh_controller.store import Store
from sparemesh_controller.writer import Writer
from tests.support.switch_model import SwitchModel


@contextmanager
def served(network, path):
    switches = SwitchModel(network)
    with closing(Store(path)) as store, listen("0", "REST") as listener:
        controller = Controller(network, store, switches, time.monotonic, hold_off=0.1)
        for switch in switches.connected():
            controller.switch_connected(switch, switches.ports(switch))
        writer = Writer(controller)
        server = uvicorn.Server(uvicorn.Config(create_app(writer), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener.dup()],))
        thread.start()
        try:
            url = f"http://{address_of(listener)}"
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
                http.writer, http.switches = writer, switches
                yield http
        finally:
            server.should_exit = True
            thread.join()
            writer.stop()
