"""An agent's own gRPC port: reflection, and health that is SERVING while it has the controller."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from sparemesh.errors import InputError
from sparemesh_proto.options import SERVER_OPTIONS


@contextmanager
def serving_health(address: str) -> Iterator[tuple[int, Callable[[bool], None]]]:
    """Gives the port, and the function that says whether the agent has the controller."""
    server = grpc.server(ThreadPoolExecutor(4), options=SERVER_OPTIONS)
    servicer = health.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(servicer, server)
    reflection.enable_server_reflection((health.SERVICE_NAME, reflection.SERVICE_NAME), server)

    def report(is_serving: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        servicer.set("", statuses.SERVING if is_serving else statuses.NOT_SERVING)

    report(False)
    try:
        port = server.add_insecure_port(address)
    except RuntimeError:
        raise InputError(f"cannot serve health on {address}") from None
    server.start()
    try:
        yield port, report
    finally:
        server.stop(grace=None)
