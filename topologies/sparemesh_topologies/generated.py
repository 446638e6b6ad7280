"""Regular networks: rings, grids and tori. Nodes are named n0, n1..., row by row."""

from collections.abc import Iterable

from sparemesh.errors import InputError
from sparemesh.model.network import Link, Network, Node

MAX_NODES = 10_000


def ring(size: int) -> Network:
    _check_size("a ring", size, smallest=3)
    return _network(size, ((node, (node + 1) % size) for node in range(size)))


def grid(rows: int, columns: int) -> Network:
    _check_size("a grid", rows * columns, smallest=2)
    return _lattice(rows, columns, wrap=False)


def torus(rows: int, columns: int) -> Network:
    if min(rows, columns) < 3:
        raise InputError("a torus needs at least 3 rows and 3 columns")
    _check_size("a torus", rows * columns, smallest=9)
    return _lattice(rows, columns, wrap=True)


def _check_size(shape: str, size: int, smallest: int) -> None:
    if not smallest <= size <= MAX_NODES:
        raise InputError(f"{shape} needs from {smallest} to {MAX_NODES:,} nodes, not {size}")


def _lattice(rows: int, columns: int, *, wrap: bool) -> Network:
    edges = []
    for node in range(rows * columns):
        row, column = divmod(node, columns)
        if wrap or column + 1 < columns:
            edges.append((node, row * columns + (column + 1) % columns))
        if wrap or row + 1 < rows:
            edges.append((node, (row + 1) % rows * columns + column))
    return _network(rows * columns, edges)


def _network(size: int, edges: Iterable[tuple[int, int]]) -> Network:
    return Network(
        nodes=tuple(Node(id=f"n{node}") for node in range(size)),
        links=tuple(Link(source=f"n{one}", target=f"n{other}") for one, other in edges),
    )
