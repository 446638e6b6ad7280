"""What an MPLS label stands for: a connection's tunnel, or a pipe that many tunnels share."""

from collections.abc import Iterator
from typing import NamedTuple

from sparemesh.capacity.failover import guarded_links
from sparemesh.model.plan import Connection


class PipeTunnel(NamedTuple):
    """A one-way pipe of a groomed plan, and the pipes of the next layer that it lies within."""

    layer: int
    source: str
    links: tuple[str, ...]
    within: tuple["PipeTunnel", ...] = ()


# The pipes that a route rides from end to end: from its source, and on the way back.
PipeChains = tuple[tuple[PipeTunnel, ...], tuple[PipeTunnel, ...]]
# Those of each of a connection's working routes, by the route's links.
PipesByRoute = dict[tuple[str, ...], PipeChains]


class Tunnel(NamedTuple):
    """A path, those of its links at which packets turn back, and the pipes that it rides.

    A tunnel's rules never change. Any other path or role is another tunnel with another label,
    which can be built beside this one.
    """

    links: tuple[str, ...]
    guarded: tuple[str, ...] = ()
    pipes: PipeChains = ((), ())


# A label-switched path: whatever has a label of its own.
Lsp = Tunnel | PipeTunnel


def tunnels_of(connection: Connection, pipes: PipesByRoute) -> list[Tunnel]:
    """One for each working route, and then one for each path that can take diverted traffic."""
    is_split = len(connection.working) > 1
    standby = connection.working + connection.backup if is_split else connection.backup

    def working(links: tuple[str, ...]) -> Tunnel:
        guarded = guarded_links(connection, links)
        # A pipe turns back whatever is in it, at every link.
        may_ride = guarded in ((), links)
        return Tunnel(links, guarded, pipes.get(links, ((), ())) if may_ride else ((), ()))

    plain = dict.fromkeys(Tunnel(route.links) for route in standby)
    return [working(route.links) for route in connection.working] + list(plain)


def lsps_of(tunnel: Tunnel) -> Iterator[Lsp]:
    """The tunnel, and every pipe around it."""
    yield tunnel
    pipes = [pipe for way in tunnel.pipes for pipe in way]
    while pipes:
        yield (pipe := pipes.pop())
        pipes += pipe.within
