"""The files of one command, and which of them each `--read` reaches."""

import os
from collections.abc import Iterable
from pathlib import Path

from sparemesh.errors import InputError
from sparemesh.formats.files.decoding import CODE_PAGE
from sparemesh.formats.files.source import Hints, Reading, Source
from sparemesh.formats.hints import LISTS, checked, does_not_apply
from sparemesh.formats.reading import demands_in
from sparemesh.model.demand import Demand
from sparemesh.model.network import Network
from sparemesh_topologies.catalogue import load_network, network_of_file

_OF_DEMANDS = "demands."


class Files:
    """A key goes to the first file that has a use for it, but `unit` goes to both.

    So do the `shared` hints, which `convert` has flags of its own for.
    """

    def __init__(self, assignments: Iterable[str] | None, shared: Hints | None = None) -> None:
        self._given: dict[str, str] = {}
        for assignment in assignments or ():
            self._add(assignment)
        self._shared = {key: checked(key, x, f"--{key}") for key, x in (shared or {}).items()}
        if both := self._shared.keys() & self._given.keys():
            raise InputError(f"give --{min(both)} or --read {min(both)}, not both")
        if "encoding" in self._shared:
            self._shared[CODE_PAGE] = self._shared.pop("encoding")
        self._used: set[str] = set()
        self._sources: list[Source] = []

    @property
    def readings(self) -> tuple[Reading, ...]:
        return tuple(source.reading() for source in self._sources)

    def network(self, name: str) -> Network:
        if not os.path.exists(name):  # noqa: PTH110 (Path.exists can raise)
            return load_network(name)
        source = Source(name, self._shared | self._open())
        network = network_of_file(source)
        self._used |= source.hints_used
        self._sources.append(source)
        return network

    def demands(self, path: Path, network: Network) -> tuple[Demand, ...]:
        scoped = (key for key in self._given if key.startswith(_OF_DEMANDS))
        own = {key.removeprefix(_OF_DEMANDS): self._given[key] for key in scoped}
        source = Source(str(path), self._shared | self._open() | own, _OF_DEMANDS)
        before = self._sources[0] if self._sources else Source("")
        source.unit_nearby = before.reading().how.get("capacity_unit")
        demands = demands_in(source, network, before.numbered_nodes)
        self._used |= {_OF_DEMANDS * (key in own) + key for key in source.hints_used}
        self._sources.append(source)
        return demands

    def refuse_unused(self) -> None:
        if left := self._shared.keys() - self._used:
            key = min(left).replace(CODE_PAGE, "encoding")
            raise does_not_apply(key, f"--{key}")
        if left := self._given.keys() - self._used:
            raise does_not_apply(min(left).removeprefix(_OF_DEMANDS), f"--read {min(left)}")

    def _open(self) -> dict[str, str]:
        return {
            key: value
            for key, value in self._given.items()
            if not key.startswith(_OF_DEMANDS) and (key == "unit" or key not in self._used)
        }

    def _add(self, assignment: str) -> None:
        name, equals, value = assignment.partition("=")
        name = name.strip().lower().replace("-", "_")
        key = name.removeprefix(_OF_DEMANDS)
        if not equals or (name in self._given and key not in LISTS):
            raise InputError(f"--read takes each KEY=VALUE once (got {assignment!r})")
        value = checked(key, value)
        self._given[name] = f"{self._given[name]},{value}" if name in self._given else value
