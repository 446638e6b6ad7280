"""A connection as the controller holds it: where it belongs, where it is, and its labels."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

from sparemesh.errors import InputError, RefusalError
from sparemesh.model.network import NetworkIndex
from sparemesh.model.plan import Connection
from sparemesh_controller.state.tunnels import (
    Lsp,
    PipesByRoute,
    PipeTunnel,
    divisions_of,
    lsps_of,
    tunnels_of,
)

# Number n stands for the labels 2n and 2n + 1. Labels have 20 bits, and the first 16 are reserved.
NUMBERS = range(8, 2**19)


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
    lsp_numbers: dict[Lsp, int]
    pipes: PipesByRoute = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.planned.id

    @property
    def is_displaced(self) -> bool:
        return self.present is not self.planned and self.present != self.planned

    def fits(self, index: NetworkIndex) -> bool:
        """Whether its present routes exist in this network."""
        present = self.present
        try:
            index.check_nodes(present.source, present.target)
            for route in present.working + present.backup:
                index.walk(present.source, present.target, route.links)
        except InputError:
            return False
        return True

    @property
    def numbers(self) -> list[int]:
        return [self.number, *self.lsp_numbers.values()]


class Numbering:
    """Hands out numbers in a circle, so that a freed label rests before it is used again.

    A number counts as used only through `hold`, so a change that fails cannot leak one. A pipe has
    one number, for as long as any circuit holds it.
    """

    def __init__(self, circuits: Iterable[Circuit] = (), numbers: range = NUMBERS) -> None:
        self._numbers = numbers
        self._holders: Counter[int] = Counter()
        self._pipes: dict[PipeTunnel, int] = {}
        self._last_position = 0
        self._cursor = max(
            (n for each in circuits for n in each.numbers), default=numbers.start - 1
        )

    def hold(self, circuit: Circuit) -> None:
        self._holders.update(circuit.numbers)
        self._pipes |= _pipes_of(circuit)
        self._last_position = max(self._last_position, circuit.position)

    def release(self, circuit: Circuit) -> None:
        for number in circuit.numbers:
            self._holders[number] -= 1
            if not self._holders[number]:
                del self._holders[number]
        for pipe, number in _pipes_of(circuit).items():
            if number not in self._holders:
                del self._pipes[pipe]

    def circuits(
        self,
        changes: Iterable[tuple[Circuit | None, Connection, Connection]],
        piping: Mapping[str, PipesByRoute] | None = None,
    ) -> list[Circuit]:
        """For each earlier circuit (or none), planned and present connection, the new circuit.

        One that is not in `piping` stays in its pipes if its working routes are unchanged.
        """
        fresh, new_pipes = self._free_numbers(), dict[PipeTunnel, int]()

        def number_of(lsp: Lsp, known: Mapping[Lsp, int]) -> int:
            if not isinstance(lsp, PipeTunnel):
                return known.get(lsp) or next(fresh)
            if lsp not in new_pipes:
                new_pipes[lsp] = self._pipes.get(lsp) or next(fresh)
            return new_pipes[lsp]

        circuits = []
        for before, planned, present in changes:
            if before is None:
                self._last_position += 1
                before = Circuit(self._last_position, next(fresh), planned, present, {})
            was = before.planned
            same_ends = (was.source, was.target) == (planned.source, planned.target)
            stays = same_ends and (was.working, was.bidirectional) == (
                planned.working,
                planned.bidirectional,
            )
            pipes = (piping or {}).get(planned.id, before.pipes if stays else {})
            tunnels = tunnels_of(planned, pipes) + tunnels_of(present, pipes)
            lsps = dict.fromkeys(chain(*map(lsps_of, tunnels), divisions_of(planned, present)))
            known = before.lsp_numbers if same_ends else {}
            numbers = {lsp: number_of(lsp, known) for lsp in lsps}
            circuits.append(
                Circuit(before.position, before.number, planned, present, numbers, pipes)
            )
        return circuits

    def _free_numbers(self) -> Iterator[int]:
        for _ in self._numbers:
            following = self._cursor + 1
            self._cursor = following if following in self._numbers else self._numbers.start
            if self._cursor not in self._holders:
                yield self._cursor
        raise RefusalError("all MPLS labels are in use", code="no_labels")


def _pipes_of(circuit: Circuit) -> dict[PipeTunnel, int]:
    return {pipe: n for pipe, n in circuit.lsp_numbers.items() if isinstance(pipe, PipeTunnel)}
