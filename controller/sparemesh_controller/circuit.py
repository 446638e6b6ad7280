"""A connection as the controller holds it: where it belongs, where it is, and its labels."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparemesh.errors import RefusalError
from sparemesh.model.plan import Connection

# Number n stands for the labels 2n and 2n + 1. Labels have 20 bits, and the first 16 are reserved.
NUMBERS = range(8, 2**19)


class Tunnel(NamedTuple):
    """A path, and those of its links at which packets turn back.

    A tunnel's rules never change. Any other path or role is another tunnel with another label,
    which can be built beside this one.
    """

    links: tuple[str, ...]
    guarded: tuple[str, ...] = ()


def tunnels_of(connection: Connection) -> list[Tunnel]:
    """One for each working route, then one for each backup."""
    unprotected = connection.unprotected or ()

    def guarded(links: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(link for link in links if connection.backup and link not in unprotected)

    working = [Tunnel(route.links, guarded(route.links)) for route in connection.working]
    return working + [Tunnel(route.links) for route in connection.backup]


@dataclass(frozen=True, slots=True)
class Circuit:
    """`planned` holds the routes for a sound network, and `present` those in the switches.

    They differ only because of failures; a `present` with no routes is down. The planned tunnels
    keep their numbers meanwhile, so that reverting gives back exactly the earlier tables.
    """

    position: int
    number: int
    planned: Connection
    present: Connection
    tunnel_numbers: dict[Tunnel, int]

    @property
    def id(self) -> str:
        return self.planned.id

    @property
    def is_displaced(self) -> bool:
        return self.present is not self.planned and self.present != self.planned

    @property
    def numbers(self) -> list[int]:
        return [self.number, *self.tunnel_numbers.values()]


class Numbering:
    """Hands out numbers in a circle, so that a freed label rests before it is used again.

    A number counts as used only through `hold`, so a change that fails cannot leak one.
    """

    def __init__(self, circuits: Iterable[Circuit] = (), numbers: range = NUMBERS) -> None:
        self._numbers = numbers
        self._held: set[int] = set()
        self._last_position = 0
        for circuit in circuits:
            self.hold(circuit)
        self._cursor = max(self._held, default=numbers.start - 1)

    def hold(self, circuit: Circuit) -> None:
        self._held.update(circuit.numbers)
        self._last_position = max(self._last_position, circuit.position)

    def release(self, circuit: Circuit) -> None:
        self._held.difference_update(circuit.numbers)

    def circuits(
        self, changes: Iterable[tuple[Circuit | None, Connection, Connection]]
    ) -> list[Circuit]:
        """For each earlier circuit (or none), planned and present connection, the new circuit."""
        fresh = self._free_numbers()
        return [self._circuit(*change, fresh) for change in changes]

    def _circuit(
        self, before: Circuit | None, planned: Connection, present: Connection, fresh: Iterator[int]
    ) -> Circuit:
        if before is None:
            self._last_position += 1
            before = Circuit(self._last_position, next(fresh), planned, present, {})
        same_ends = (before.planned.source, before.planned.target) == (
            planned.source,
            planned.target,
        )
        known = before.tunnel_numbers if same_ends else {}
        tunnels = dict.fromkeys(tunnels_of(planned) + tunnels_of(present))
        numbers = {tunnel: known.get(tunnel) or next(fresh) for tunnel in tunnels}
        return Circuit(before.position, before.number, planned, present, numbers)

    def _free_numbers(self) -> Iterator[int]:
        for _ in self._numbers:
            following = self._cursor + 1
            self._cursor = following if following in self._numbers else self._numbers.start
            if self._cursor not in self._held:
                yield self._cursor
        raise RefusalError("all MPLS labels are in use", code="no_labels")
