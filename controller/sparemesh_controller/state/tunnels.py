"""What an MPLS label stands for: a connection's tunnel, or a pipe that many tunnels share."""

from collections.abc import Iterator
from typing import NamedTuple

from sparemesh.capacity.failover import Lane, guarded_links, lanes_of
from sparemesh.model.plan import Connection

BACKUP_LAYER = 0


class PipeTunnel(NamedTuple):
    """A one-way pipe of a groomed plan, and the pipes of the next layer that it lies within."""

    layer: int
    source: str
    links: tuple[str, ...]
    within: tuple["PipeTunnel", ...] = ()

    @property
    def turns_back(self) -> bool:
        return self.layer != BACKUP_LAYER


# The pipes that a route rides, with bare links between them: from its source, and on the way back.
PipeChains = tuple[tuple[PipeTunnel, ...], tuple[PipeTunnel, ...]]
# Those of each of a connection's routes, by the route's links.
PipesByRoute = dict[tuple[str, ...], PipeChains]
NO_PIPES: PipeChains = ((), ())


class Tunnel(NamedTuple):
    """A path, those of its links at which packets turn back, and the pipes that it rides.

    A tunnel's rules never change. Any other path or role is another tunnel with another label,
    which can be built beside this one.
    """

    links: tuple[str, ...]
    guarded: tuple[str, ...] = ()
    pipes: PipeChains = NO_PIPES


class Division(NamedTuple):
    """How a split connection shares its traffic among its lanes.

    Any other shares are another division, whose flows and meters can be built beside this one's.
    """

    lanes: tuple[Lane, ...]


# Whatever has a label of its own: a label-switched path, or a division among such paths.
Lsp = Tunnel | PipeTunnel | Division


def divisions_of(*connections: Connection) -> list[Division]:
    return [Division(tuple(lanes_of(each))) for each in connections if len(each.working) > 1]


def tunnels_of(connection: Connection, pipes: PipesByRoute) -> list[Tunnel]:
    """One for each working route, and then one for each path that can take diverted traffic."""
    is_split = len(connection.working) > 1
    standby = connection.working + connection.backup if is_split else connection.backup

    def tunnel(links: tuple[str, ...], guarded: tuple[str, ...], *, is_working: bool) -> Tunnel:
        chains = pipes.get(links, NO_PIPES)
        if any(pipe.turns_back for way in chains for pipe in way):
            # Such a pipe turns back whatever is in it, at every link.
            may_ride = is_working and guarded in ((), links)
        else:
            may_ride = not guarded and not connection.protection.can_lose_both_paths
        return Tunnel(links, guarded, chains if may_ride else NO_PIPES)

    working = [
        tunnel(route.links, guarded_links(connection, route.links), is_working=True)
        for route in connection.working
    ]
    plain = dict.fromkeys(tunnel(route.links, (), is_working=False) for route in standby)
    return working + list(plain)


def lsps_of(tunnel: Tunnel) -> Iterator[Lsp]:
    """The tunnel, and every pipe around it."""
    yield tunnel
    pipes = [pipe for way in tunnel.pipes for pipe in way]
    while pipes:
        yield (pipe := pipes.pop())
        pipes += pipe.within
