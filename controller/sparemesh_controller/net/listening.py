"""Opening the controller's listening sockets."""

import socket
import stat
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh_controller.net.security import Security

LOOPBACK = "127.0.0.1"


def split_address(address: str) -> tuple[str, int]:
    """HOST:PORT, or PORT alone for loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdecimal() and int(port) < 65536):
        raise InputError(f"{address!r} is not an address: write HOST:PORT, as in {LOOPBACK}:8080")
    return host.strip("[]") or LOOPBACK, int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def full_address(address: str) -> str:
    return join_address(*split_address(address))


def listen(address: str, purpose: str, security: Security) -> socket.socket:
    """A listener on HOST:PORT or on unix:PATH."""
    try:
        if address.startswith("unix:"):
            path = Path(address.removeprefix("unix:"))
            if path.exists() and stat.S_ISSOCK(path.stat().st_mode):
                path.unlink()
            return socket.create_server(str(path), family=socket.AF_UNIX, backlog=1024)
        host, port = split_address(address)
        security.check_binding(host, purpose)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise InputError(f"cannot listen for {purpose} on {address}: {error}") from None
    # Accepted sockets inherit this. Without it, a reply's body waits 40 ms behind its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    if listener.family == socket.AF_UNIX:
        return f"unix:{listener.getsockname()}"
    return join_address(*listener.getsockname()[:2])
