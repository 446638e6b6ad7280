"""A coordinator behind its real gRPC server, on a thread of its own."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.planning import first_fit
from sparemesh_controller.net.security import Security
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.service import serving


@contextmanager
def coordinated(
    network, *, address="0", security=None, rule="anneal", round_seconds=0.05, place=None
):
    ledger = Ledger(Topology(network), first_fit(network).connections)
    coordinator, started = Coordinator(ledger, rule, 0, round_seconds), Future()

    async def serve():
        stop = asyncio.Event()
        async with serving(coordinator, address, security or Security()) as bound:
            started.set_result((bound, asyncio.get_running_loop(), stop))
            await stop.wait()

    def run():
        with place or nullcontext():
            asyncio.run(serve())

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    bound, loop, stop = started.result(30)
    try:
        yield SimpleNamespace(
            address=bound, coordinator=coordinator, ledger=ledger, call=loop.call_soon_threadsafe
        )
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join()
