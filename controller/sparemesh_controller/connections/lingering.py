"""The capacity that a connection may still be using on routes that it has been told to leave."""

from collections.abc import Iterator, Sequence, Set

import numpy as np

from sparemesh.capacity.claim import Claim, Load, claim_of
from sparemesh.capacity.ledger import Ledger, Lingering
from sparemesh.kernels.arrays import Ints, ints
from sparemesh.model.plan import Connection, Route


def lingering_of(
    live: Ledger, earlier: Sequence[Connection], ingresses: Set[str]
) -> Lingering | None:
    """What these earlier versions of one connection hold, in the directions from these switches."""
    topology, spare = live.topology, []
    by_ingress: dict[str, Ints] = {}
    for way in (way for each in earlier for way in _directions(each) if way.source in ingresses):
        claim = claim_of(topology, way, live.dead)
        sent = claim.traffic(topology.arc_count)
        by_ingress[way.source] = np.maximum(sent, by_ingress.get(way.source, sent))
        channels = (Load(ints([use.arc]), use.bits) for use in claim.channels if not use.is_working)
        spare.append(Claim((), (), (*claim.dedicated, *claim.shared, *channels), claim.failures))
    return Lingering(np.sum(list(by_ingress.values()), axis=0), tuple(spare)) if spare else None


class StaleLessons:
    """What ingresses go on sending over backups after a mend, until they forget at the `end`."""

    _NAME = "\0learnt"  # No connection's id has a control character.

    def __init__(self) -> None:
        self.end = 0.0

    def hold(
        self, live: Ledger, diverted: Sequence[Connection], dead: Set[str], end: float
    ) -> None:
        """Only the `dead` links are still down."""
        arcs, so_far = live.topology.arc_count, live.lingering.get(self._NAME)
        traffic = so_far.traffic if so_far else np.zeros(arcs, dtype=np.int64)
        for each in diverted:
            then, now = live.claim(each.id), claim_of(live.topology, each, dead)
            traffic = traffic + (then.traffic(arcs) - now.traffic(arcs)).clip(min=0)
        self.end = end
        live.linger(self._NAME, Lingering(traffic))

    def release(self, live: Ledger) -> None:
        self.end = 0.0
        live.linger(self._NAME, None)


def _directions(connection: Connection) -> Iterator[Connection]:
    def mirrored(routes: tuple[Route, ...]) -> tuple[Route, ...]:
        return tuple(route.replace(links=route.links[::-1]) for route in routes)

    yield (forward := connection.replace(bidirectional=False))
    if connection.bidirectional:
        yield forward.replace(
            source=connection.target,
            target=connection.source,
            working=mirrored(connection.working),
            backup=mirrored(connection.backup),
        )
