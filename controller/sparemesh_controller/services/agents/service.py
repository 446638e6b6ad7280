"""The coordinator as a gRPC server, with health, reflection, a token and TLS."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from sparemesh.errors import InputError
from sparemesh_controller.net.listening import join_address, split_address
from sparemesh_controller.net.security import Security
from sparemesh_controller.services.agents.coordinator import Coordinator
from sparemesh_controller.services.agents.peers import Peer
from sparemesh_controller.services.supervision import start_task
from sparemesh_proto.options import SERVER_OPTIONS
from sparemesh_proto.v1 import agents_pb2 as pb
from sparemesh_proto.v1 import agents_pb2_grpc

_Context = grpc.aio.ServicerContext[Any, Any]
_STATUSES = {
    "unknown_node": grpc.StatusCode.NOT_FOUND,
    "unknown_connection": grpc.StatusCode.NOT_FOUND,
    "foreign": grpc.StatusCode.PERMISSION_DENIED,
    "read_only": grpc.StatusCode.PERMISSION_DENIED,
    "outdated": grpc.StatusCode.FAILED_PRECONDITION,
    "replaced": grpc.StatusCode.ABORTED,
    "unknown_session": grpc.StatusCode.UNAUTHENTICATED,
    "unauthorized": grpc.StatusCode.UNAUTHENTICATED,
}
_VERDICTS = {
    "accepted": pb.VERDICT_ACCEPTED,
    "no_gain": pb.VERDICT_NO_GAIN,
    "no_capacity": pb.VERDICT_NO_CAPACITY,
    "beyond_limit": pb.VERDICT_BEYOND_LIMIT,
}


class _Service(agents_pb2_grpc.CoordinatorServicer):
    def __init__(self, coordinator: Coordinator, security: Security) -> None:
        self._coordinator, self._security = coordinator, security

    async def Register(self, request: pb.RegisterRequest, context: _Context) -> pb.RegisterResponse:  # noqa: N802
        async with self._guarded(context):
            peer = self._coordinator.register(request.node)
            return _counted(peer, request, pb.RegisterResponse(session=peer.session))

    async def GetSnapshot(self, request: pb.GetSnapshotRequest, context: _Context) -> pb.Snapshot:  # noqa: N802
        async with self._guarded(context):
            peer = self._coordinator.peer_of(request.session)
            return _counted(peer, request, self._coordinator.snapshot(peer))

    async def Watch(self, request: pb.WatchRequest, context: _Context) -> AsyncIterator[pb.Change]:  # noqa: N802
        async with self._guarded(context):
            peer = self._coordinator.peer_of(request.session)
            stream = self._coordinator.join(peer)
            try:
                while change := await stream.get():
                    peer.count_message(change.ByteSize())
                    yield change
            finally:
                self._coordinator.leave(peer, stream)
            self._coordinator.peer_of(request.session)  # Tells an agent that it was replaced.

    async def Propose(self, request: pb.ProposeRequest, context: _Context) -> pb.ProposeResponse:  # noqa: N802
        async with self._guarded(context):
            peer = self._coordinator.peer_of(request.session)
            try:
                verdicts = await self._coordinator.propose(peer, request)
            except InputError as error:
                peer.refused[error.code] += len(request.updates)
                raise
            response = pb.ProposeResponse(verdicts=[_VERDICTS[each] for each in verdicts])
            return _counted(peer, request, response)

    @asynccontextmanager
    async def _guarded(self, context: _Context) -> AsyncIterator[None]:
        try:
            stated = (
                value
                for key, value in context.invocation_metadata() or ()
                if key == "authorization"
            )
            self._security.check(str(next(stated, "")), writes=True)
            yield
        except InputError as error:
            status = _STATUSES.get(error.code, grpc.StatusCode.INVALID_ARGUMENT)
            await context.abort(status, error.message[:1000])


_Response = TypeVar("_Response", bound=Message)


def _counted(peer: Peer, request: Message, response: _Response) -> _Response:
    peer.count_message(request.ByteSize())
    peer.count_message(response.ByteSize())
    return response


@asynccontextmanager
async def serving(coordinator: Coordinator, address: str, security: Security) -> AsyncIterator[str]:
    """Hold rounds and answer agents while the context lasts. Gives the address, with its port."""
    host, port = split_address(address)
    security.check_binding(host, "agents")
    server = grpc.aio.server(options=SERVER_OPTIONS)
    agents_pb2_grpc.add_CoordinatorServicer_to_server(_Service(coordinator, security), server)
    healthy = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(healthy, server)
    name = pb.DESCRIPTOR.services_by_name["Coordinator"].full_name
    await healthy.set(name, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection(
        (name, health.SERVICE_NAME, reflection.SERVICE_NAME), server
    )
    try:
        if security.tls:
            pair = security.tls.key.read_bytes(), security.tls.certificate.read_bytes()
            port = server.add_secure_port(
                join_address(host, port), grpc.ssl_server_credentials([pair])
            )
        else:
            port = server.add_insecure_port(join_address(host, port))
    except RuntimeError:
        raise InputError(f"cannot listen for agents on {address}; is the port taken?") from None
    await server.start()
    rounds = start_task("agents' rounds", coordinator.run)
    try:
        yield join_address(host, port)
    finally:
        rounds.cancel()
        for peer in coordinator.peers.values():
            peer.hang_up()
        await server.stop(grace=0.2)
