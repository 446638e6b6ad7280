"""From what a user types to a network."""

import os
import re
from collections.abc import Callable

from sparemesh.errors import InputError
from sparemesh.formats.detection import RUN
from sparemesh.formats.files.source import Source
from sparemesh.formats.reading import network_in, read_network
from sparemesh.model.base import suggest
from sparemesh.model.network import Network
from sparemesh_topologies.generated import grid, ring, torus
from sparemesh_topologies.published import published_names, published_network

_NUMBER = re.compile("[0-9]{1,9}")
_GENERATORS: dict[str, tuple[Callable[..., Network], str]] = {
    "ring": (ring, "8"),
    "grid": (grid, "3x4"),
    "torus": (torus, "4x4"),
}


def load_network(name: str | os.PathLike[str]) -> Network:
    """A network file, or a name such as `sndlib/polska`, `ring/8`, `grid/3x4` or `torus/4x4`.

    >>> len(load_network("sndlib/polska").links)
    18
    """
    if not isinstance(name, str) or os.path.exists(name):  # noqa: PTH110 (Path.exists can raise)
        return read_network(name)
    family, _, size = name.partition("/")
    if family in _GENERATORS:
        generate, example = _GENERATORS[family]
        numbers = size.split("x")
        if len(numbers) != len(example.split("x")) or not all(map(_NUMBER.fullmatch, numbers)):
            raise InputError(f"{name!r} needs a size, as in {family}/{example}")
        return generate(*map(int, numbers))
    names = published_names()
    if name in names:
        return published_network(name)
    by_last_part = [known for known in names if known.casefold().endswith(f"/{name.casefold()}")]
    hint = f"; did you mean {by_last_part[0]!r}?" if by_last_part else suggest(name, names)
    raise InputError(
        f"{name!r} is neither a file nor a named network{hint or ' such as sndlib/polska'}",
        code="unknown_network",
    )


def network_of_file(source: Source) -> Network:
    """A Mininet script is run only if the user has asked for that."""
    if source.hints.get("format") != RUN:
        return network_in(source)
    from sparemesh_topologies.custom_topo import network_of_script

    source.settle("format", {RUN: ""})
    return network_of_script(source)
