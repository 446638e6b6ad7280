"""The launcher behind `sparemesh controller`: Sparemesh, and the user's apps beside it."""

import signal
from collections.abc import Sequence
from contextlib import suppress

from os_ken.base.app_manager import AppManager
from os_ken.controller.ofp_handler import OFPHandler

from sparemesh.model.network import Network
from sparemesh_controller.app import Sparemesh
from sparemesh_controller.server import Server
from sparemesh_controller.services.guests.hosting import Guests
from sparemesh_controller.settings import Settings
from sparemesh_controller.standby import step_down
from sparemesh_controller.storage.backend import StoreError
from sparemesh_controller.storage.etcd_api import SCHEME, DeniedError


def serve(network: Network | None, settings: Settings, apps: Sequence[str] = ()) -> None:
    """Serve until SIGINT or SIGTERM. The switches keep their rules, and go on forwarding."""
    # uvicorn raises its signal again once it has stopped, and the store must still be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server, manager = Server(network, settings), AppManager.get_instance()
    # Neither is started: the transport runs the first one's handlers, and listens in its place.
    manager.instantiate(OFPHandler)
    manager.instantiate(Sparemesh, _server=server)
    server.transport.relays.hold()
    guests = Guests(apps)

    def start_apps() -> None:
        guests.start()
        server.transport.relays.release()

    try:
        with suppress(KeyboardInterrupt):
            server.run(start_apps)
    except StoreError as error:
        if isinstance(error, DeniedError) or not settings.store.startswith(SCHEME):
            raise
        step_down(error.message)  # etcd failed while the store was being opened, and may return.
    finally:
        guests.close()
