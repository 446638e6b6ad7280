"""Every published network is planned and verified, and how fast files are read."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.figures import Figure, timed
from sparemesh import plan, read_network, verify, write_network
from sparemesh.studies.inspection import inspect_network
from sparemesh_topologies import load_network
from sparemesh_topologies.published import published_names


def run() -> Iterator[Figure]:
    yield from _survey("sndlib")
    yield from _survey("topozoo")
    yield from _reading_speed()


def _survey(family: str) -> Iterator[Figure]:
    """Plan each network's own demands, or a full mesh where it has none."""
    names = [name for name in published_names() if name.startswith(f"{family}/")]
    demands = blocked = unsound = unexplained = 0
    for name in names:
        network = load_network(name)
        network = network if network.demands else network.with_full_mesh()
        made = plan(network)
        unsound += not verify(made).ok
        # The inspection finds what cannot be protected with networkx, apart from the planner.
        found = inspect_network(network)
        hopeless = {each.demand for each in found.unprotectable}
        reasons = {each.id: each.reason for each in made.connections if each.reason}
        explained = {
            demand
            for demand, reason in reasons.items()
            if reason.code == "no_path" or reason.link in found.bridges
        }
        demands += len(network.demands)
        blocked += len(reasons)
        unexplained += len((hopeless | set(reasons)) - (hopeless & explained))
    yield Figure(f"{family}: networks planned", len(names))
    yield Figure(f"{family}: demands", demands)
    yield Figure(f"{family}: demands blocked", blocked)
    yield Figure(f"{family}: plans that fail verification", unsound, target=("<=", 0))
    yield Figure(f"{family}: blocked with no bridge or gap to blame", unexplained, target=("<=", 0))


def _reading_speed() -> Iterator[Figure]:
    network = load_network("torus/100x100").with_capacity(10_000)
    with tempfile.TemporaryDirectory() as folder:
        for form in ("json", "graphml", "csv"):
            path = Path(folder, f"network.{form}")
            write_network(network, path)
            seconds, read = timed(partial(read_network, path))
            if read != network:
                raise RuntimeError(f"the network changed on its way through {form}")
            yield Figure(f"read 10,000 nodes and 20,000 links from {form}", seconds, "s")
